//! Reads the `[collector]` table.

use super::table::{Entry, Table};
use super::task::{on_tick, read_amount};
use crate::error::Result;
use crate::model::{Amount, Collector, HybridCollector, IdleCollector, Node, Policy, PollingCollector};
use crate::units::{Priority, Time};

const LIVE_KEYS: [&str; 3] = ["live_bytes", "live_objects", "live_references"];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Hybrid,
    Polling,
    Idle,
}

pub fn read(table: &Table, policy: Policy, tick: Option<Time>, notes: &mut Vec<String>) -> Result<Collector> {
    let kind_entry = table.require("kind")?;
    let kind =
        kind_entry.choice(&[("hybrid", Kind::Hybrid), ("polling", Kind::Polling), ("idle", Kind::Idle)])?;
    if kind != Kind::Idle && policy != Policy::FixedPriority {
        return Err(
            kind_entry.error("names a collector with a priority, so `policy` must be \"fixed-priority\"")
        );
    }
    let allow = |keys: &[&str]| table.allow_only(&[&["kind"], keys, &LIVE_KEYS].concat());
    let priority = || table.optional("priority", |entry| entry.count().map(Priority));
    match kind {
        Kind::Hybrid => {
            allow(&["priority", "period", "tracing_cost", "reclaiming_cost"])?;
            Ok(Collector::Hybrid(HybridCollector {
                priority: priority()?.unwrap_or(Priority::DEFAULT_COLLECTOR),
                period: table.require("period")?.positive_time()?,
                tracing_cost: table.require("tracing_cost")?.positive_time()?,
                reclaiming_cost: table.require("reclaiming_cost")?.time()?,
            }))
        }
        Kind::Polling => {
            allow(&["priority", "period", "capacity", "cost", "longest_step"])?;
            let time = |entry: Entry| on_tick(entry, entry.positive_time()?, tick);
            let (period, capacity) = (table.optional("period", time)?, table.optional("capacity", time)?);
            if let Some(period) = period.filter(|&period| capacity > Some(period)) {
                return Err(table
                    .require("capacity")?
                    .error(format!("exceeds the server's period, {period}")));
            }
            let cost = time(table.require("cost")?)?;
            let longest_step = table.optional("longest_step", Entry::time)?.unwrap_or_default();
            if capacity.is_some_and(|capacity| capacity <= longest_step) {
                return Err(table
                    .require("capacity")?
                    .error(format!("has no room for a step of {longest_step}")));
            }
            let priority = priority()?;
            Ok(Collector::Polling(PollingCollector { priority, period, capacity, cost, longest_step, tick }))
        }
        Kind::Idle => {
            let costs = ["per_cycle", "per_byte", "per_object", "per_reference", "per_new_object"];
            allow(&[&costs[..], &["per_new_byte", "longest_step"]].concat())?;
            let absent: Vec<_> = costs.into_iter().filter(|key| table.get(key).is_none()).collect();
            if !absent.is_empty() {
                notes.push(format!(
                    "These collector costs are not given, and count as zero: {}.",
                    absent.join(", ")
                ));
            }
            let time = |key| table.optional(key, Entry::time).map(Option::unwrap_or_default);
            Ok(Collector::Idle(IdleCollector {
                per_cycle: time("per_cycle")?,
                per_byte: time("per_byte")?,
                per_object: time("per_object")?,
                per_reference: time("per_reference")?,
                per_new_object: time("per_new_object")?,
                per_new_byte: time("per_new_byte")?,
                longest_step: time("longest_step")?,
            }))
        }
    }
}

pub fn read_live(table: &Table, node: Option<Node>) -> Result<Option<Amount>> {
    let given = LIVE_KEYS.iter().any(|key| table.get(key).is_some());
    given.then(|| read_amount(table, LIVE_KEYS, node)).transpose()
}
