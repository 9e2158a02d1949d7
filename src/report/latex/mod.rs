//! What a paper can `\input`.

pub(super) mod floats;
pub(super) mod summary;

/// Text that stays text.
fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{character}"),
        '\\' | '^' | '~' | '<' | '>' | '|' | '"' => format!("\\texttt{{\\symbol{{{}}}}}", character as u32),
        '“' => "``".into(),
        '”' => "''".into(),
        '†' => "$^\\dagger$".into(),
        '×' => "$\\times$".into(),
        _ if character.is_control() => " ".into(),
        _ => greek(character).unwrap_or(character.into()),
    };
    text.chars().map(escape).collect::<String>().replace("(us)", "($\\mu$s)")
}

/// A row of a `tabular`. The braces keep a name's bracket or star from being taken for part of the row before.
fn line(label: &str, cells: impl Iterator<Item = String>) -> String {
    cells.fold(format!("{{{}}}", escaped(label)), |line, cell| format!("{line} & {cell}")) + r" \\"
}

/// Parameters often go by these letters, which pdfLaTeX does not take as they are.
fn greek(letter: char) -> Option<String> {
    const NAMES: &str = "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi \
                         ρrho σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma \
                         ΦPhi ΨPsi ΩOmega";
    NAMES.split_whitespace().find_map(|entry| entry.strip_prefix(letter)).map(|name| format!("$\\{name}$"))
}
