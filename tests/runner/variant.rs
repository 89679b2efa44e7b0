//! The ways in which one program is compiled and run.

#[derive(Clone, Copy, PartialEq)]
pub enum Variant {
    Default,
    Unoptimised,
    GcStress,
    Copying,
    CopyingStress,
    /// Our class files on HotSpot.
    Hotspot,
    /// javac's class files on rtvm, or javac's verdict on a wrong program.
    Javac,
}

impl Variant {
    pub const ALL: [Variant; 7] = [
        Variant::Default,
        Variant::Unoptimised,
        Variant::GcStress,
        Variant::Copying,
        Variant::CopyingStress,
        Variant::Hotspot,
        Variant::Javac,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Variant::Default => "default",
            Variant::Unoptimised => "O0",
            Variant::GcStress => "gc-stress",
            Variant::Copying => "copying",
            Variant::CopyingStress => "copying-stress",
            Variant::Hotspot => "hotspot",
            Variant::Javac => "javac",
        }
    }

    pub fn named(name: &str) -> Result<Variant, String> {
        let found = Variant::ALL.into_iter().find(|variant| variant.name() == name);
        found.ok_or_else(|| format!("unknown variant `{name}`"))
    }

    pub fn needs_jdk(self) -> bool {
        matches!(self, Variant::Hotspot | Variant::Javac)
    }

    /// The variant's options, and a program's own. Each semispace gets the size that the program gives the heap.
    pub fn options_with(self, own: &[String]) -> Vec<String> {
        let mut options: Vec<String> = self.rtvm_options().iter().map(|&option| option.to_owned()).collect();
        for option in own {
            let is_halved = matches!(self, Variant::Copying | Variant::CopyingStress)
                && options.last().is_some_and(|last| last == "--heap");
            let (number, unit) = option.split_at(option.trim_end_matches(char::is_alphabetic).len());
            let doubled = number.parse::<u64>().ok().filter(|_| is_halved);
            options.push(doubled.map_or_else(|| option.clone(), |number| format!("{}{unit}", 2 * number)));
        }
        options
    }

    fn rtvm_options(self) -> &'static [&'static str] {
        match self {
            Variant::Unoptimised => &["-O0"],
            Variant::GcStress => &["--gc-stress"],
            Variant::Copying => &["--gc", "copying"],
            Variant::CopyingStress => &["--gc", "copying", "--gc-stress"],
            Variant::Default | Variant::Hotspot | Variant::Javac => &[],
        }
    }
}
