//! Typed access to TOML values, with errors that name the key and its line.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::model::Located;
use crate::units::{Bytes, LARGEST_INPUT, Time};

/// Turns offsets in a text into line numbers.
pub struct Lines {
    starts: Vec<usize>,
}

impl Lines {
    pub fn of(text: &str) -> Self {
        Self { starts: text.match_indices('\n').map(|(offset, _)| offset + 1).collect() }
    }

    pub fn number_at(&self, offset: usize) -> usize {
        1 + self.starts.partition_point(|&start| start <= offset)
    }
}

/// A value, with the key that leads to it.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
    lines: &'a Lines,
}

pub struct Table<'a> {
    /// What a message calls the table, such as "a task".
    title: &'a str,
    line: usize,
    entries: Vec<Entry<'a>>,
}

impl<'a> Table<'a> {
    pub fn new(title: &'a str, line: usize, table: &'a DeTable<'a>, lines: &'a Lines) -> Self {
        let mut entries: Vec<_> =
            table.iter().map(|(key, value)| Entry { key: key.get_ref(), value, lines }).collect();
        entries.sort_by_key(|entry| entry.value.span().start);
        Self { title, line, entries }
    }

    pub fn allow_only(&self, keys: &[&str]) -> Result<()> {
        let Some(entry) = self.entries.iter().find(|entry| !keys.contains(&entry.key)) else { return Ok(()) };
        let advice = advice(entry.key, keys.iter().copied());
        Err(Error::at(entry.line(), format!("unknown key `{}` in {}; {advice}", entry.key, self.title)))
    }

    pub fn entries(&self) -> &[Entry<'a>] {
        &self.entries
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.entries.iter().find(|entry| entry.key == key).copied()
    }

    pub fn require(&self, key: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| Error::at(self.line, format!("{} needs `{key}`", self.title)))
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }
}

/// What to tell someone who wrote `word` where one of `known` belongs.
pub fn advice<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.collect();
    let lower = word.to_lowercase();
    let nearest =
        known.iter().map(|name| (strsim::damerau_levenshtein(&lower, &name.to_lowercase()), name)).min();
    match nearest {
        Some((distance, name)) if distance <= 2 && distance < word.len() => format!("did you mean `{name}`?"),
        Some(_) => format!("expected one of: {}", known.join(", ")),
        None => "none is declared".to_owned(),
    }
}

impl<'a> Entry<'a> {
    pub fn line(self) -> usize {
        self.lines.number_at(self.value.span().start)
    }

    /// `complaint` continues a sentence whose subject is the key.
    pub fn error(self, complaint: impl AsRef<str>) -> Error {
        Error::at(self.line(), format!("`{}` {}", self.key, complaint.as_ref()))
    }

    fn mismatch(self, expected: &str) -> Error {
        self.error(format!("must be {expected}, but is of type {}", self.value.get_ref().type_str()))
    }

    pub fn text(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.mismatch("a string"))
    }

    pub fn located_text(self) -> Result<Located<String>> {
        Ok(Located { value: self.text()?.trim().to_owned(), line: self.line() })
    }

    /// A string, or a bare number as it was written.
    pub fn scalar(self, expected: &str) -> Result<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Float(number) => Ok(number.as_str().to_owned()),
            DeValue::Integer(number) => Ok(i128::from_str_radix(number.as_str(), number.radix())
                .map_or_else(|_| number.to_string(), |number| number.to_string())),
            _ => Err(self.mismatch(expected)),
        }
    }

    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let word = self.text()?.trim();
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
        found.map(|&(_, value)| value).ok_or_else(|| {
            self.error(format!(
                "cannot be \"{word}\"; {}",
                advice(word, choices.iter().map(|choice| choice.0))
            ))
        })
    }

    pub fn time(self) -> Result<Time> {
        let text = self.scalar("a time such as \"20ms\"")?;
        Time::parse(&text).map_err(|complaint| self.error(format!("is \"{text}\", which {complaint}")))
    }

    pub fn positive_time(self) -> Result<Time> {
        Some(self.time()?)
            .filter(|&time| time > Time::ZERO)
            .ok_or_else(|| self.error("must be more than zero"))
    }

    pub fn bytes(self) -> Result<Bytes> {
        let text = self.scalar("a size such as 4096 or \"64K\"")?;
        Bytes::parse(&text).map_err(|complaint| self.error(format!("is \"{text}\", which {complaint}")))
    }

    pub fn count(self) -> Result<u64> {
        let text = self.scalar("a whole number")?;
        let count = text.trim().parse().ok().filter(|&count| count <= LARGEST_INPUT);
        count.ok_or_else(|| self.error(format!("must be a whole number from 0 to 10^18, not {text}")))
    }

    pub fn table(self, title: &'a str) -> Result<Table<'a>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.mismatch("a table"))?;
        Ok(Table::new(title, self.line(), table, self.lines))
    }

    pub fn tables(self, title: &'a str) -> Result<Vec<Table<'a>>> {
        let expected = || self.mismatch(&format!("a list of tables, each under `[[{}]]`", self.key));
        let items = self.value.get_ref().as_array().ok_or_else(expected)?;
        items.iter().map(|value| Entry { value, ..self }.table(title)).collect()
    }
}
