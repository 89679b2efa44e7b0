//! The classes of `cases.txt`, and those that are too large to write out.

use crate::Check;
use crate::assembler::assemble;
use crate::hotspot::{HotSpot, Verdict};

/// One version with stack maps, and one without.
const USUAL_VERSIONS: [u16; 2] = [52, 49];

#[derive(Clone, Default)]
struct Case {
    statements: Vec<String>,
    /// Part of our message, if we refuse the class.
    refusal: Option<String>,
    /// HotSpot's verdict is not ours, on purpose.
    departs: bool,
}

pub fn all() -> Vec<(String, Check)> {
    let text = format!("{}\n{}", include_str!("cases.txt"), large_cases());
    text.split("\n# ").skip(1).flat_map(parse).collect()
}

fn large_cases() -> String {
    let nested_annotation =
        format!("0001 0001 0001 0001 {} 5a0001", "5b0001".repeat(200_000)).replace(' ', "");
    let wide_frames = format!("frame {}, nop, ", "top ".repeat(30_000).trim_end()).repeat(2);
    [
        format!("# 255 dimensions\nfield static f {}I", "[".repeat(255)),
        format!("# 256 dimensions\nrefused: not a field descriptor\nfield static f {}I", "[".repeat(256)),
        format!("# 60000 dimensions\nrefused: not a field descriptor\nfield static f {}I", "[".repeat(60_000)),
        format!("# making 256 dimensions\nrefused: at most 255\nmethod static f ()V, iconst_0, anewarray {}I, return", "[".repeat(255)),
        format!("# 255 parameters\nmethod static native f ({})V", "I".repeat(255)),
        format!("# 255 parameters and this\nrefused: more than 255 slots\nmethod native f ({})V", "I".repeat(255)),
        format!("# deeply nested annotations\nfield f I, attribute RuntimeInvisibleAnnotations {nested_annotation}"),
        format!("# the longest method\nmethod static f ()V, bytes {}, return", "00".repeat(65_534)),
        format!("# wide frames\nmethod static f ()V, limits 0 30000, {wide_frames}return"),
        format!(
            "# too many wide frames\nversions: 49\nrefused: too complex\ndeparts: memory is bounded\n\
             method static f ()V, limits 1 65535, iconst_0, bytes c436fff0{}, return",
            "a70003".repeat(200)
        ),
    ]
    .join("\n")
}

fn parse(block: &str) -> Vec<(String, Check)> {
    let mut lines = block.lines().filter(|line| !line.is_empty());
    let name = lines.next().expect("a case has a name").replace(' ', "_");
    let mut case = Case::default();
    let mut versions = USUAL_VERSIONS.to_vec();
    for line in lines {
        match line.split_once(": ") {
            Some(("refused", part)) => case.refusal = Some(part.to_owned()),
            Some(("departs", _)) => case.departs = true,
            Some(("versions", list)) => {
                versions = list.split(' ').map(|word| word.parse().expect("a version")).collect()
            }
            _ => case.statements.extend(line.split(", ").map(str::to_owned)),
        }
    }
    let check = |version: u16| -> (String, Check) {
        let case = case.clone();
        (format!("cases::{name}::{version}"), Box::new(move |hotspot| case.check(version, hotspot)))
    };
    versions.into_iter().map(check).collect()
}

impl Case {
    fn check(&self, version: u16, hotspot: &mut HotSpot) -> Result<(), String> {
        let bytes = assemble(&self.statements.iter().map(String::as_str).collect::<Vec<_>>(), version);
        let ours = crate::verify(&bytes, hotspot);
        match (&ours, &self.refusal) {
            (Ok(()), None) => {}
            (Err(error), Some(part)) if error.to_string().contains(part) => {}
            _ => return Err(format!("we say {ours:?}, expected {:?}", self.refusal)),
        }
        let theirs = hotspot.judge(&bytes);
        let agrees = matches!((&ours, &theirs), (Ok(()), Verdict::Accepted) | (Err(_), Verdict::Refused(_)));
        if agrees == self.departs {
            Err(format!("we say {ours:?}, and HotSpot says {theirs:?}"))
        } else {
            Ok(())
        }
    }
}
