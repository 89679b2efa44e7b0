//! Gives `java`'s spellings of options, which have one dash, the form that clap reads.

use std::ffi::OsString;

use clap::Command;

const SYNONYMS: [(&str, &str); 8] = [
    ("-cp", "--class-path"),
    ("-classpath", "--class-path"),
    ("-jar", "--jar"),
    ("-ea", "--enable-assertions"),
    ("-enableassertions", "--enable-assertions"),
    ("-encoding", "--encoding"),
    ("-help", "--help"),
    ("-version", "--version"),
];

/// Options that run on into their value.
const PREFIXES: [(&str, &str); 2] = [("-Xmx", "--heap="), ("-Xss", "--stack=")];

/// Also marks where the program stands, so that the words after it are left to it.
pub fn translate(root: &Command, words: impl Iterator<Item = OsString>) -> Result<Vec<OsString>, String> {
    let mut words = words.peekable();
    let mut translated: Vec<OsString> = words.next().into_iter().collect();
    let subcommand = words.peek().and_then(|word| root.find_subcommand(word));
    let is_run = subcommand.is_none() && words.peek().is_none_or(|word| word != "help");
    let command = subcommand.unwrap_or(root);
    while let Some(word) = words.next() {
        let is_option = word.len() > 1 && word.as_encoded_bytes().starts_with(b"-");
        if word == "--" || is_run && !is_option {
            translated.extend((word != "--").then(|| "--".into()));
            translated.push(word);
            break;
        }
        match word.to_str().filter(|_| is_option) {
            Some(option) => {
                let option = respell(command, option)?;
                let value = if takes_value(command, &option) { words.next() } else { None };
                translated.push(option.into());
                translated.extend(value);
            }
            None => translated.push(word),
        }
    }
    translated.extend(words);
    Ok(translated)
}

fn respell(command: &Command, option: &str) -> Result<String, String> {
    if let Some((_, synonym)) = SYNONYMS.iter().find(|(spelling, _)| *spelling == option) {
        return Ok((*synonym).to_owned());
    }
    if let Some((prefix, long)) = PREFIXES.iter().find(|(prefix, _)| option.starts_with(prefix)) {
        return Ok(option.replacen(prefix, long, 1));
    }
    // Left alone, `-server` would be refused as `-s`.
    let starts_as_short = |short: char| option[1..].starts_with(short);
    if option.starts_with("--")
        || option.len() == 2
        || command.get_arguments().filter_map(|known| known.get_short()).any(starts_as_short)
    {
        return Ok(option.to_owned());
    }
    let is_long = command.get_arguments().any(|known| known.get_long() == Some(&option[1..]));
    Err(format!(
        "there is no option '{option}'{}",
        if is_long { format!("; write '-{option}'") } else { String::new() }
    ))
}

fn takes_value(command: &Command, option: &str) -> bool {
    command.get_arguments().filter(|known| known.get_action().takes_values()).any(|known| {
        known.get_long().is_some_and(|long| option.strip_prefix("--") == Some(long))
            || known.get_short().is_some_and(|short| option.chars().eq(['-', short]))
    })
}
