//! Reads one task.

use rustc_hash::FxHashMap;

use super::effect;
use super::table::{Entry, Table, advice};
use crate::error::Result;
use crate::live::Effect;
use crate::model::{Amount, CriticalSection, Node, StateVariable, Task};
use crate::units::{Bytes, Priority, Time};

pub const KEYS: [&str; 14] = [
    "name",
    "period",
    "max_gap",
    "deadline",
    "cost",
    "best_cost",
    "jitter",
    "blocking",
    "offset",
    "priority",
    "locks",
    "allocates",
    "effect",
    "body",
];

/// What reading a task needs from the rest of the file.
pub struct TaskReader<'a> {
    pub state: &'a [StateVariable],
    pub node: Option<Node>,
    pub tick: Option<Time>,
    pub has_program: bool,
    pub lock_numbers: FxHashMap<String, usize>,
}

impl TaskReader<'_> {
    pub fn read(&mut self, table: &Table) -> Result<Task> {
        table.allow_only(&KEYS)?;
        let tick = self.tick;
        let time = |entry: Entry| on_tick(entry, entry.time()?, tick);
        let positive_time = |entry: Entry| on_tick(entry, entry.positive_time()?, tick);
        let name = table.require("name")?;
        if name.text()?.trim().is_empty() || name.text()?.contains(char::is_control) {
            return Err(name.error("must be one line of text, and not empty"));
        }
        let period = positive_time(table.require("period")?)?;
        let cost = positive_time(table.require("cost")?)?;
        let part_of_cost = |entry: Entry| match time(entry)? {
            part if part > cost => Err(entry.error(format!("exceeds the task's cost, {cost}"))),
            part => Ok(part),
        };
        let max_gap = match table.get("max_gap") {
            None => Some(period),
            Some(entry) if entry.text().is_ok_and(|text| text.trim().eq_ignore_ascii_case("unbounded")) => {
                None
            }
            Some(entry) if time(entry)? < period => {
                return Err(entry.error(format!("is less than the period, {period}, which is the least gap")));
            }
            Some(entry) => Some(time(entry)?),
        };
        let mut critical_sections = Vec::new();
        if let Some(locks) = table.get("locks") {
            for &entry in locks.table("`locks`")?.entries() {
                let next = self.lock_numbers.len();
                let lock = *self.lock_numbers.entry(entry.key.to_owned()).or_insert(next);
                critical_sections.push(CriticalSection { lock, length: part_of_cost(entry)? });
            }
        }
        self.check_body(table)?;
        let (allocates, cyclic_bytes) =
            table.optional("allocates", |entry| self.read_allocation(entry))?.unwrap_or_default();
        Ok(Task {
            name: name.text()?.trim().to_owned(),
            period,
            max_gap,
            deadline: table.optional("deadline", positive_time)?.unwrap_or(period),
            cost,
            best_cost: table.optional("best_cost", part_of_cost)?.unwrap_or(cost),
            jitter: table.optional("jitter", time)?.unwrap_or_default(),
            blocking: table.optional("blocking", time)?.unwrap_or_default(),
            offset: table.optional("offset", time)?,
            priority: Priority(table.optional("priority", Entry::count)?.unwrap_or_default()),
            critical_sections,
            allocates,
            cyclic_bytes,
            effect: table.optional("effect", |entry| self.read_effect(entry))?.unwrap_or_default(),
            body: table.optional("body", Entry::located_text)?,
        })
    }

    fn check_body(&self, table: &Table) -> Result<()> {
        let Some(body) = table.get("body") else { return Ok(()) };
        if !self.has_program {
            return Err(body.error("needs a top-level `program = \"File.rtj\"`"));
        }
        let derived = table.get("effect").or(table.get("allocates"));
        derived.map_or(Ok(()), |entry| Err(entry.error("is derived from `body`; give one or the other")))
    }

    fn read_allocation(&self, entry: Entry) -> Result<(Amount, Bytes)> {
        let table = entry.table("`allocates`")?;
        table.allow_only(&["bytes", "cyclic_bytes", "objects", "references"])?;
        let amount = read_amount(&table, ["bytes", "objects", "references"], self.node)?;
        Ok((amount, table.optional("cyclic_bytes", Entry::bytes)?.unwrap_or_default()))
    }

    fn read_effect(&self, entry: Entry) -> Result<Effect> {
        let read_relation = |&entry: &Entry| {
            let names = || self.state.iter().map(|variable| variable.name.as_str());
            let variable = names()
                .position(|name| name == entry.key)
                .ok_or_else(|| entry.error(format!("is not in `state`; {}", advice(entry.key, names()))))?;
            let text = entry.scalar("a size relation such as \"x + 16\"")?;
            let relation = effect::parse(&text, self.state)
                .map_err(|complaint| entry.error(format!("is \"{text}\", which {complaint}")))?;
            Ok((variable, relation))
        };
        entry.table("`effect`")?.entries().iter().map(read_relation).collect()
    }
}

/// Counts that are not given follow from the bytes.
pub fn read_amount(
    table: &Table,
    [bytes, objects, references]: [&str; 3],
    node: Option<Node>,
) -> Result<Amount> {
    let implied = node.unwrap_or(Node::WORST).filling(table.require(bytes)?.bytes()?);
    Ok(Amount {
        bytes: implied.bytes,
        objects: table.optional(objects, Entry::count)?.unwrap_or(implied.objects),
        references: table.optional(references, Entry::count)?.unwrap_or(implied.references),
    })
}

pub fn on_tick(entry: Entry, time: Time, tick: Option<Time>) -> Result<Time> {
    match tick {
        Some(tick) if !time.0.is_multiple_of(tick.0) => {
            Err(entry.error(format!("is {time}, which is not a whole number of ticks of {tick}")))
        }
        _ => Ok(time),
    }
}
