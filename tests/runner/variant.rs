//! The ways in which one program is compiled and run.

#[derive(Clone, Copy, PartialEq)]
pub enum Variant {
    Default,
    Unoptimised,
    GcStress,
    /// Our class files on HotSpot.
    Hotspot,
    /// javac's class files on rtvm, or javac's verdict on a wrong program.
    Javac,
}

impl Variant {
    pub const ALL: [Variant; 5] =
        [Variant::Default, Variant::Unoptimised, Variant::GcStress, Variant::Hotspot, Variant::Javac];

    pub fn name(self) -> &'static str {
        match self {
            Variant::Default => "default",
            Variant::Unoptimised => "O0",
            Variant::GcStress => "gc-stress",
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

    pub fn rtvm_options(self) -> &'static [&'static str] {
        match self {
            Variant::Unoptimised => &["-O0"],
            Variant::GcStress => &["--gc-stress"],
            Variant::Default | Variant::Hotspot | Variant::Javac => &[],
        }
    }
}
