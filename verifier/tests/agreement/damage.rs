//! Changes bytes of a class from javac at random. We must accept exactly the copies that HotSpot accepts.

use crate::Check;
use crate::hotspot::{HotSpot, Verdict};

/// The release that the sample is compiled for, and the version that it is then given. Version 49 makes both
/// verifiers ignore the stack maps.
const SAMPLES: [(u32, u16); 3] = [(8, 52), (17, 61), (8, 49)];

/// Refusals of ours that HotSpot does not share; `cases.txt` has the reason for each.
const DEPARTURES: [&str; 4] = ["is missing, so", "subroutines", "without a type", "compiled for Java"];

/// HotSpot checks this attribute, which we leave out unread.
const UNREAD_ATTRIBUTE: &str = "MethodParameters";

pub fn all() -> Vec<(String, Check)> {
    let check = |(release, version): (u32, u16)| -> (String, Check) {
        (format!("damage::{version}"), Box::new(move |hotspot| compare_copies(release, version, hotspot)))
    };
    SAMPLES.into_iter().map(check).collect()
}

fn compare_copies(release: u32, version: u16, hotspot: &mut HotSpot) -> Result<(), String> {
    let mut sample = hotspot.compile_sample(release);
    crate::set_version(&mut sample, version);
    crate::verify(&sample, hotspot).map_err(|error| format!("the undamaged class: {error}"))?;
    let copies = if crate::is_thorough() { 30_000 } else { 2000 };
    let mut disagreements = Vec::new();
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..copies {
        let copy = damaged(&sample, seed);
        match (crate::verify(&copy, hotspot), hotspot.judge(&copy)) {
            (Ok(()), Verdict::Accepted) => accepted += 1,
            (Err(_), Verdict::Refused(_)) => refused += 1,
            (_, Verdict::Unlinked) => {}
            (Ok(()), Verdict::Refused(reason)) if reason.contains(UNREAD_ATTRIBUTE) => {}
            (Err(error), _) if DEPARTURES.iter().any(|part| error.to_string().contains(part)) => {}
            (ours, theirs) => {
                disagreements.push(format!("seed {seed}: we say {ours:?}, and HotSpot says {theirs:?}"))
            }
        }
    }
    println!("of {copies} copies, both accept {accepted} and both refuse {refused}");
    if accepted == 0 || refused == 0 {
        disagreements.push("the damage does not lead to both verdicts".to_owned());
    }
    if disagreements.is_empty() { Ok(()) } else { Err(disagreements.join("\n")) }
}

fn damaged(sample: &[u8], seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut copy = sample.to_vec();
    // The first half is mostly the text of the constant pool, so the code after it gets more of the damage.
    let start = if random.u8(..4) == 0 { 0 } else { copy.len() / 2 };
    let place = random.usize(start..copy.len() - 1);
    match random.u8(..4) {
        0 => copy[place] = random.u8(..),
        1 => copy[place] ^= 1 << random.u8(..8),
        2 => copy[place] = copy[place].wrapping_add_signed(random.i8(-4..=4)),
        _ => copy.swap(place, place + 1),
    }
    copy
}
