//! Finds the locks that were probably not meant as they stand.
//!
//! A lock can have any name, and in TOML each key after `[task.locks]` belongs to that table. So a `deadline` that is
//! written too late becomes a lock, and the task is analysed without it.

use rustc_hash::FxHashMap;

use super::table::{Entry, Table};
use super::{TOP_LEVEL_KEYS, task};
use crate::error::Error;

/// A shorter key is one letter away from too many names that are meant.
const SHORTEST_MISSPELT_KEY: usize = 6;
const MOST_NAMED: usize = 10;

fn locks_of<'a>(task: &Table<'a>) -> Vec<Entry<'a>> {
    let table = task.get("locks").and_then(|locks| locks.table("`locks`").ok());
    table.map(|table| table.entries().to_vec()).unwrap_or_default()
}

fn name_of<'a>(task: &Table<'a>) -> &'a str {
    task.get("name").and_then(|name| name.text().ok()).unwrap_or_default().trim()
}

fn key_like(name: &str, keys: &[&'static str]) -> Option<&'static str> {
    let name = name.trim().to_lowercase().replace(['-', ' '], "_");
    let is_misspelt = |key: &str| {
        key.len() >= SHORTEST_MISSPELT_KEY
            && name.len().abs_diff(key.len()) <= 1
            && strsim::damerau_levenshtein(&name, key) == 1
    };
    keys.iter().copied().find(|&key| name == key || is_misspelt(key))
}

/// A warning for each of a task's locks that is named like a key.
pub fn misplaced_keys(task: &Table) -> Vec<Error> {
    let warning = |lock: &Entry| {
        let (key, owner, place) = match key_like(lock.key, &task::KEYS) {
            Some(key) => (key, "task", "above `[task.locks]`, or outside the braces of `locks`"),
            None => (key_like(lock.key, &TOP_LEVEL_KEYS)?, "file", "above the first task"),
        };
        let holder = match name_of(task) {
            "" => "a task".to_owned(),
            name => format!("task `{name}`"),
        };
        Some(Error::at(
            lock.line(),
            format!(
                "`{}` is read as the name of a lock of {holder}. If it is meant as the {owner}'s `{key}`, move it \
                 {place}; if not, rename the lock",
                lock.key
            ),
        ))
    };
    locks_of(task).iter().filter_map(warning).collect()
}

/// A lock that nobody else takes blocks nobody, so a misspelt name would hide the blocking.
pub fn note_unshared(tasks: &[Table], notes: &mut Vec<String>) {
    let uses: Vec<(&str, &str)> = tasks
        .iter()
        .flat_map(|task| locks_of(task).into_iter().map(|lock| (lock.key, name_of(task))))
        .collect();
    let mut users = FxHashMap::<&str, usize>::default();
    uses.iter().for_each(|&(lock, _)| *users.entry(lock).or_default() += 1);
    let unshared: Vec<_> = uses.iter().filter(|(lock, _)| users[lock] == 1).collect();
    notes.extend(unshared.iter().take(MOST_NAMED).map(|(lock, task)| {
        format!(
            "Only task `{task}` uses the lock `{lock}`, so it blocks no task. Check its spelling, and that the \
             other tasks that take it list it."
        )
    }));
    if unshared.len() > MOST_NAMED {
        notes.push(format!("In all, {} locks are used by only one task.", unshared.len()));
    }
}
