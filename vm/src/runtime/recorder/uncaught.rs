//! What a thread died of, and what its handlers threw. It is copied at once, and needs none of the program's memory.

use super::Recorder;
use crate::memory::ObjectRef;
use crate::platform::platform;
use crate::threads::Thread;
use rtvm_report::{EventKind, Uncaught};
use std::time::Duration;

/// The most bytes that are kept of an exception's name and message.
const LONGEST_CAUSE_OF_DEATH: usize = 64 << 10;
const LONGEST_SURVIVED: usize = 512;

/// The first exception that a thread has survived. It goes on with its releases, so the text has its room beforehand.
#[derive(Default)]
pub struct Failure {
    text: String,
    time: Option<Duration>,
}

impl Failure {
    pub fn with_room() -> Failure {
        Failure { text: String::with_capacity(LONGEST_SURVIVED), time: None }
    }

    pub fn first_survived(&self) -> Option<Uncaught> {
        self.time.map(|time| Uncaught::new(self.text.clone(), time))
    }
}

fn append(text: &mut String, more: impl Iterator<Item = char>, most: usize) {
    const MARK: char = '…';
    for character in more {
        if text.len() + character.len_utf8() + MARK.len_utf8() > most {
            return text.extend((!text.ends_with(MARK)).then_some(MARK));
        }
        text.push(character);
    }
}

impl Recorder {
    /// Hears that the caller has not caught `exception`. True if its message is wanted.
    pub fn note_uncaught(&self, thread: &Thread, exception: ObjectRef, is_fatal: bool) -> bool {
        let (vm, now) = (thread.vm, platform().now());
        let class = &vm.world().classes[vm.class_of(exception)];
        if is_fatal {
            // The report of its death is no part of its last release.
            self.note_completion(thread);
            self.judge(thread, now);
            let death = Uncaught::new(class.java_name(), self.log.since_start(now));
            thread.account.with(|account| account.totals.died = Some(death));
            return true;
        }
        self.log.note_at(now, EventKind::HandlerThrew { thread: thread.record_number() });
        thread.account.with(|account| {
            account.totals.handler_exceptions += 1;
            let is_first = account.failure.time.is_none();
            if is_first {
                account.failure.time = Some(self.log.since_start(now));
                let name = class.name.chars().map(|letter| if letter == '/' { '.' } else { letter });
                append(&mut account.failure.text, name, LONGEST_SURVIVED);
            }
            is_first
        })
    }

    /// Adds the message to the exception that the caller has just told of.
    pub fn note_message(&self, thread: &Thread, message: ObjectRef) {
        let message = char::decode_utf16(thread.vm.image.strings.units(message));
        let more = ": ".chars().chain(message.map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)));
        thread.account.with(|account| match &mut account.totals.died {
            Some(death) => append(&mut death.exception, more, LONGEST_CAUSE_OF_DEATH),
            None => append(&mut account.failure.text, more, LONGEST_SURVIVED),
        });
    }
}
