fn main() -> std::process::ExitCode {
    nandlab::cli::main()
}
