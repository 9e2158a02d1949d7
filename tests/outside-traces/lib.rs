//! A test can be ignored only when it is compiled. nandlab's build script could decide that, but then the whole library
//! would be built again whenever `NANDLAB_TRACES` came or went. This way only the tests are.

use proc_macro::TokenStream;

/// Makes a test show as ignored unless `NANDLAB_TRACES` is set.
#[proc_macro_attribute]
pub fn needs_outside_traces(_: TokenStream, test: TokenStream) -> TokenStream {
    if option_env!("NANDLAB_TRACES").is_some() {
        return test;
    }
    let ignore: TokenStream = r#"#[ignore = "NANDLAB_TRACES is not set"]"#.parse().expect("it is an attribute");
    ignore.into_iter().chain(test).collect()
}
