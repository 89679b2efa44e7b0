//! Changes a class at random, for as long as the verifier accepts it. The linker, the optimiser and the code
//! generator must take whatever comes of that, and optimised code must compute the same as `-O0`.

use fastrand::Rng;
use ristretto_classfile::ClassAccessFlags;
use rtvm_verifier::{ClassSummary, Hierarchy};

use crate::class_files::renamed;
use crate::{COLLECTORS, Folder, seeds};

const BATCH: u64 = 50;

/// About one in ten is accepted.
const ATTEMPTS: u32 = 100;

/// The class `Case` and the library.
struct Classes;

impl Hierarchy for Classes {
    fn class(&mut self, name: &str) -> Option<ClassSummary> {
        let superclass = match name {
            "java/lang/Object" => None,
            "Case" => Some("java/lang/Object".to_owned()),
            _ => {
                let class = rtvm_verifier::read_trusted(rtvm_stdlib::class(name)?).unwrap();
                return Some(ClassSummary {
                    superclass: Some(
                        class.constant_pool.try_get_class(class.super_class).unwrap().to_string(),
                    ),
                    is_interface: class.access_flags.contains(ClassAccessFlags::INTERFACE),
                });
            }
        };
        Some(ClassSummary { superclass, is_interface: false })
    }

    fn is_protected(&mut self, _: &str, _: &str, _: &str) -> Option<bool> {
        None
    }
}

fn is_accepted(bytes: &[u8]) -> bool {
    rtvm_verifier::read(bytes).is_ok_and(|class| {
        class.methods.iter().all(|method| rtvm_verifier::verify_method(&class, method, &mut Classes).is_ok())
    })
}

/// Where the bytecode of each method lies, with its exception table.
fn code_places(bytes: &[u8]) -> Vec<usize> {
    let class = rtvm_verifier::read(bytes).unwrap();
    let is_code = |index: &u16| class.constant_pool.try_get_utf8(*index).is_ok_and(|text| text == "Code");
    let name = (1..u16::MAX).find(is_code).unwrap().to_be_bytes();
    let word = |place: usize| usize::from(u16::from_be_bytes([bytes[place], bytes[place + 1]]));
    let is_start = |&place: &usize| {
        bytes[place..place + 2] == name
            && [2, 10].map(|high| word(place + high)) == [0, 0]
            && word(place + 4) > word(place + 12)
    };
    let range = |place: usize| {
        let end = place + 14 + word(place + 12);
        place + 14..end + 2 + 8 * word(end)
    };
    (0..bytes.len() - 14).filter(is_start).flat_map(range).collect()
}

fn mutant(sample: &[u8], places: &[usize], seed: u64) -> Vec<u8> {
    let (mut random, mut class) = (Rng::with_seed(seed), sample.to_vec());
    for _ in 0..ATTEMPTS {
        let (mut copy, [place, other]) = (class.clone(), [(); 2].map(|()| *random.choice(places).unwrap()));
        match random.u8(..5) {
            0 => copy[place] = random.u8(..0xCA),
            1 | 2 => copy[place] = copy[place].wrapping_add_signed(random.i8(-6..=6)),
            3 => copy.swap(place, place + 1),
            _ => copy.copy_within(other..other + random.usize(1..4), place),
        }
        if is_accepted(&copy) {
            class = copy;
        }
    }
    class
}

#[test]
fn verified_mutants_run_alike() {
    let folder = Folder::new();
    folder.write("Case.rtj", include_str!("Case.rtj"));
    folder.write("Main.rtj", include_str!("Main.rtj"));
    folder.rtvm("compile . -d original").prints("");
    let mut sample = std::fs::read(folder.path().join("original/Case.class")).unwrap();
    // Without stack maps, jumps can change too.
    sample[7] = 49;
    let (places, seeds) = (code_places(&sample), seeds(0..BATCH / 2));
    for first in seeds.clone().step_by(BATCH as usize) {
        folder.shell("rm -rf classes && mkdir classes && cp original/Main* classes").prints("");
        let mut names = String::new();
        for seed in first..seeds.end.min(first + BATCH) {
            let (class, name) = (mutant(&sample, &places, seed), format!("Mutant{seed}"));
            let signatures = ["LCase;", "(ILCase;LCase;)Ljava/lang/Object;", "Case"];
            let class =
                signatures.iter().fold(class, |class, old| renamed(&class, old, &old.replace("Case", &name)));
            folder.write(&format!("classes/{name}.class"), class);
            names += &format!(" {name}");
        }
        let collector = COLLECTORS[(first / BATCH % 2) as usize];
        let [plain, optimised] = ["-O0", ""].map(|options| {
            let words =
                format!("--simulate --heap 4M -Xss64K {collector} {options} -cp classes Main {names}");
            folder.rtvm(&words).ends(0, &[]).stdout.clone()
        });
        let pairs = plain.lines().zip(optimised.lines());
        let known: Vec<_> =
            pairs.filter(|(one, other)| !one.ends_with("unknown") && !other.ends_with("unknown")).collect();
        known.iter().for_each(|(one, other)| assert_eq!(one, other));
        let results = known.iter().filter(|pair| pair.0.contains("gives")).count();
        println!("from {first} on, {} mutants end alike, {results} of them with a result", known.len());
        assert!(results > 0, "no mutant has run to its end:\n{plain}");
    }
}
