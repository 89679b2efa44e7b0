//! The classes that the object of a reference can have, as long as those are few.

use super::{ClassId, World};

const MOST: usize = 7;

/// Up to seven classes, or else any. A reference that can have none is always null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Classes {
    /// More than [`MOST`] stands for any class.
    count: u16,
    /// In order, and then zeros. A program has at most 65,535 classes.
    members: [u16; MOST],
}

impl Default for Classes {
    fn default() -> Classes {
        Classes::ANY
    }
}

impl FromIterator<ClassId> for Classes {
    fn from_iter<Items: IntoIterator<Item = ClassId>>(classes: Items) -> Classes {
        let with = |set: Classes, class| Some(set.with(class)).filter(|&set| set != Classes::ANY);
        classes.into_iter().try_fold(Classes::NONE, with).unwrap_or(Classes::ANY)
    }
}

impl Classes {
    pub const NONE: Classes = Classes { count: 0, members: [0; MOST] };
    pub const ANY: Classes = Classes { count: u16::MAX, members: [0; MOST] };

    /// The members, unless it can be any class.
    pub fn few(self) -> Option<impl Iterator<Item = ClassId> + Clone> {
        let members = self.members.into_iter().take(self.count.into());
        (self != Classes::ANY).then_some(members.map(|class| ClassId(class.into())))
    }

    pub fn admits(self, class: ClassId) -> bool {
        self.few().is_none_or(|mut members| members.any(|member| member == class))
    }

    pub fn with(mut self, class: ClassId) -> Classes {
        let count = usize::from(self.count);
        if self.admits(class) {
            return self;
        }
        if count == MOST {
            return Classes::ANY;
        }
        self.members[count] = class.0 as u16;
        self.members[..=count].sort_unstable();
        self.count += 1;
        self
    }

    pub fn union(self, other: Classes) -> Classes {
        other.few().map_or(Classes::ANY, |members| members.fold(self, Classes::with))
    }

    pub fn intersection(self, other: Classes) -> Classes {
        self.few().map_or(other, |members| members.filter(|&class| other.admits(class)).collect())
    }

    /// Those that are subtypes of `bound`.
    pub fn within(self, world: &World, bound: ClassId) -> Classes {
        match self.few() {
            Some(members) => members.filter(|&class| world.is_subtype(class, bound)).collect(),
            None if world.classes[bound].instances.len() > MOST => Classes::ANY,
            None => world.classes[bound].instances.iter().copied().collect(),
        }
    }
}

#[test]
fn a_set_that_grows_too_large_admits_every_class() {
    let seven: Classes = (1..=7).rev().map(ClassId).collect();
    assert_eq!(seven, (1..=7).chain(3..5).map(ClassId).collect());
    assert!(seven.admits(ClassId(7)) && !seven.admits(ClassId(0)));
    assert_eq!(seven.with(ClassId(9)), Classes::ANY);
    assert_eq!(seven.intersection(Classes::ANY), seven);
    assert_eq!(Classes::NONE.with(ClassId(8)).intersection(seven), Classes::NONE);
}
