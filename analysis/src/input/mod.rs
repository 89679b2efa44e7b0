//! From the bytes of a task file to a checked [`TaskSet`].

mod collector;
mod effect;
mod locks;
mod table;
mod task;

use std::cmp::Reverse;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use rustc_hash::FxHashMap;
use toml::de::DeTable;

pub use self::table::advice;
use self::table::{Entry, Lines, Table};
use self::task::TaskReader;
use crate::error::{Error, Result};
use crate::model::{Collector, Locking, Node, Policy, StateVariable, Task, TaskSet};
use crate::units::{Bytes, Priority};

pub const MAX_FILE_BYTES: usize = 16 << 20;

/// Response-time analysis is quadratic in the tasks, and the live bound in the variables.
const MAX_TASKS: usize = 10_000;
const MAX_STATE_VARIABLES: usize = 1_000;

const TOP_LEVEL_KEYS: [&str; 8] =
    ["policy", "locking", "tick", "state", "node", "program", "task", "collector"];

/// A warning is about something that is read as it stands, but was probably not meant so.
pub fn read(bytes: &[u8], notes: &mut Vec<String>, warnings: &mut Vec<Error>) -> Result<TaskSet> {
    let text = decode(bytes)?;
    let lines = Lines::of(&text);
    let document = DeTable::parse(&text).map_err(|error| describe_syntax_error(&error, &text, &lines))?;
    read_document(&Table::new("a task file", 1, document.get_ref(), &lines), notes, warnings)
}

fn describe_syntax_error(error: &toml::de::Error, text: &str, lines: &Lines) -> Error {
    let start = error.span().map_or(0, |span| span.start);
    let line = lines.number_at(start);
    let shown: String = text.lines().nth(line - 1).unwrap_or_default().trim().chars().take(160).collect();
    let shown = shown.replace(char::is_control, " ");
    // Text pasted from a document brings spaces and quotes that look like the plain ones.
    let first = text.get(start..).and_then(|rest| rest.chars().next());
    let lookalike = first.filter(|first| !first.is_ascii() && !first.is_alphanumeric());
    let hint =
        lookalike.map(|found| format!("; replace the character U+{:04X} with a plain one", u32::from(found)));
    Error::at(
        line,
        format!("this is not valid TOML: {}{}\n    {shown}", error.message(), hint.unwrap_or_default()),
    )
}

/// A byte order mark decides the encoding. Without one, what is not UTF-8 is Windows-1252, in which an
/// editor may have saved `µs`.
fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Error::new("the file is larger than 16 MiB, the limit for a task file"));
    }
    let fallback: &Encoding = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (text, _, _) = fallback.decode(bytes);
    if text.contains('\0') {
        return Err(Error::new("the file holds zero bytes, so it is binary or UTF-16; save it as UTF-8"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn read_document(document: &Table, notes: &mut Vec<String>, warnings: &mut Vec<Error>) -> Result<TaskSet> {
    document.allow_only(&TOP_LEVEL_KEYS)?;
    let policies = [("fixed-priority", Policy::FixedPriority), ("edf", Policy::EarliestDeadlineFirst)];
    let policy =
        document.optional("policy", |entry| entry.choice(&policies))?.unwrap_or(Policy::FixedPriority);
    let protocols = [("inheritance", Locking::Inheritance), ("ceiling", Locking::Ceiling)];
    let locking = document.optional("locking", |entry| entry.choice(&protocols))?;
    if policy == Policy::EarliestDeadlineFirst && locking == Some(Locking::Inheritance) {
        return Err(document
            .require("locking")?
            .error("must be \"ceiling\" under EDF: the stack resource policy"));
    }
    let tick = document.optional("tick", Entry::positive_time)?;
    let state = document.optional("state", read_state)?.unwrap_or_default();
    let node = document.optional("node", read_node)?;
    let program = document.optional("program", Entry::located_text)?;

    let collector_table = document.optional("collector", |entry| entry.table("the collector"))?;
    let collector_table = collector_table.as_ref();
    let collector = collector_table.map(|table| collector::read(table, policy, tick, notes)).transpose()?;
    let other_live = collector_table.map(|table| collector::read_live(table, node)).transpose()?.flatten();

    let task_list = document.require("task")?;
    let tables = task_list.tables("a task")?;
    if tables.is_empty() || tables.len() > MAX_TASKS {
        return Err(task_list.error(format!("must list from 1 to {MAX_TASKS} tasks, not {}", tables.len())));
    }
    warnings.extend(tables.iter().flat_map(locks::misplaced_keys));
    locks::note_unshared(&tables, notes);
    let mut reader = TaskReader {
        state: &state,
        node,
        // Only the polling server's theorems count in ticks.
        tick: tick.filter(|_| matches!(collector, Some(Collector::Polling(_)))),
        has_program: program.is_some(),
        lock_numbers: FxHashMap::default(),
    };
    let mut tasks = tables.iter().map(|table| reader.read(table)).collect::<Result<Vec<_>>>()?;
    check_names_differ(&tasks, &tables)?;
    if program.is_some() && tasks.iter().all(|task| task.body.is_none()) {
        return Err(document.require("program")?.error("is not used, because no task has a `body`"));
    }
    if policy == Policy::FixedPriority {
        settle_priorities(&mut tasks, &tables, collector_table)?;
    } else if tables.iter().any(|table| table.get("priority").is_some()) {
        notes.push("Priorities play no part under EDF.".to_owned());
    }
    let locking = locking.unwrap_or(Locking::Inheritance);
    Ok(TaskSet { policy, locking, tasks, state, node, program, collector, other_live })
}

fn read_state(entry: Entry) -> Result<Vec<StateVariable>> {
    let table = entry.table("`state`")?;
    if table.entries().len() > MAX_STATE_VARIABLES {
        return Err(entry.error(format!("has more than {MAX_STATE_VARIABLES} variables, the limit")));
    }
    let read_variable = |&entry: &Entry| {
        if !effect::is_name(entry.key) {
            return Err(
                entry.error("cannot name a variable; use letters, digits and `_`, and no digit first")
            );
        }
        Ok(StateVariable { name: entry.key.to_owned(), initial: entry.bytes()? })
    };
    table.entries().iter().map(read_variable).collect()
}

fn read_node(entry: Entry) -> Result<Node> {
    let table = entry.table("`node`")?;
    table.allow_only(&["bytes", "references"])?;
    let bytes = table.require("bytes")?;
    if bytes.bytes()? == Bytes::ZERO {
        return Err(bytes.error("must be more than zero"));
    }
    Ok(Node { bytes: bytes.bytes()?, references: table.require("references")?.count()? })
}

fn check_names_differ(tasks: &[Task], tables: &[Table]) -> Result<()> {
    let mut first_lines = FxHashMap::default();
    for (task, table) in tasks.iter().zip(tables) {
        let line = table.require("name")?.line();
        if let Some(first) = first_lines.insert(&task.name, line) {
            return Err(Error::at(
                line,
                format!("duplicate task name `{}`, first used on line {first}", task.name),
            ));
        }
    }
    Ok(())
}

/// Either everything has a priority, or the tasks take theirs from their deadlines.
fn settle_priorities(tasks: &mut [Task], tables: &[Table], collector: Option<&Table>) -> Result<()> {
    let Some(without) = tables.iter().position(|table| table.get("priority").is_none()) else {
        return Ok(());
    };
    if let Some(given) = tables.iter().chain(collector).find_map(|table| table.get("priority")) {
        let (name, line) = (&tasks[without].name, given.line());
        let message =
            format!("task `{name}` needs a `priority`, because line {line} gives one; give all or none");
        return Err(Error::at(tables[without].require("name")?.line(), message));
    }
    // Where the VM's range allows, every other number stays free for a polling server.
    let room = Priority::HIGHEST_IN_VM.0 - Priority::DEFAULT_COLLECTOR.0;
    let spacing = if 2 * (tasks.len() as u64) < room { 2 } else { 1 };
    let mut least_urgent_first: Vec<_> = (0..tasks.len()).collect();
    least_urgent_first.sort_by_key(|&index| Reverse((tasks[index].deadline, index)));
    for (rank, index) in (1..).zip(least_urgent_first) {
        tasks[index].priority = Priority(Priority::DEFAULT_COLLECTOR.0 + rank * spacing);
    }
    Ok(())
}
