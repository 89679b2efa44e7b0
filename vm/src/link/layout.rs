//! Numbers the classes and places the fields.
//!
//! An object is a chain of blocks in every area, so that code reaches a field the same way wherever the object lies.
//! The copying collector never splits an object, so under it the links are left unused. The fields lie where they
//! would with links, and a program needs scopes of the same sizes under both collectors.

use super::{ClassId, FieldId, Flags, Kind, World};
use crate::index::IndexVec;

/// The paper's block size. Three references or a three-dimensional vector fit one block with their header.
pub const BLOCK: u32 = 32;
pub const HEADER: u32 = 8;
/// Where a block that is not an object's last holds the address of the next.
pub const LINK: u32 = BLOCK - 4;
const LINK_BYTES: u32 = 0xF << LINK;

/// What an object's header says of its class. A class's subclasses follow it without a gap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClassNumber(pub u16);

/// Where a field lies: so many links into the object, at an offset in that block. A static field has no links, and
/// its offset is into the table of statics.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub links: u32,
    pub offset: u32,
}

/// What the memory areas need to know of a class.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub class: ClassId,
    pub blocks: u32,
    /// The size outside the heap, where the last block is cut short.
    pub region_bytes: u32,
    /// In order.
    pub references: Vec<Place>,
    pub element: Option<Kind>,
    /// Where an instance keeps the scope that goes when it does.
    pub scope_handle: Option<Place>,
}

#[derive(Debug)]
pub struct Layout {
    pub numbers: IndexVec<ClassId, ClassNumber>,
    /// By class number.
    pub shapes: Vec<Shape>,
    pub places: IndexVec<FieldId, Place>,
    pub statics_bytes: u32,
}

/// The bytes in use in each block of an object, a bit for each.
type Occupancy = Vec<u32>;

impl Layout {
    pub fn new(world: &World) -> Layout {
        let mut layout = Layout {
            numbers: world.classes.parallel(ClassNumber(0)),
            shapes: Vec::new(),
            places: world.fields.parallel(Place::default()),
            statics_bytes: HEADER,
        };
        let mut children = world.classes.parallel(Vec::new());
        let mut pending = Vec::new();
        for (id, class) in world.classes.iter() {
            match class.superclass {
                Some(superclass) => children[superclass].push(id),
                None => pending.push((id, vec![(1 << HEADER) - 1])),
            }
        }
        while let Some((class, inherited)) = pending.pop() {
            let occupancy = layout.add_class(world, class, inherited);
            pending.extend(children[class].iter().map(|&child| (child, occupancy.clone())));
        }
        for (id, field) in world.fields.iter().filter(|(_, field)| field.flags.has(Flags::STATIC)) {
            let offset = layout.statics_bytes.next_multiple_of(field.kind.size());
            layout.places[id] = Place { links: 0, offset };
            layout.statics_bytes = offset + field.kind.size();
        }
        layout
    }

    /// Makes every object one piece, without links.
    pub fn flatten(&mut self) {
        let flatten =
            |place: &mut Place| *place = Place { links: 0, offset: place.links * BLOCK + place.offset };
        self.places.ids().for_each(|field| flatten(&mut self.places[field]));
        for shape in &mut self.shapes {
            shape.blocks = 1;
            shape.references.iter_mut().chain(&mut shape.scope_handle).for_each(flatten);
        }
    }

    pub fn shape(&self, class: ClassId) -> &Shape {
        &self.shapes[usize::from(self.numbers[class].0)]
    }

    fn add_class(&mut self, world: &World, class: ClassId, inherited: Occupancy) -> Occupancy {
        let mut fields: Vec<FieldId> = instance_fields(world, class).collect();
        fields.sort_by_key(|&field| std::cmp::Reverse(world.fields[field].kind.size()));
        let mut occupancy = self.place_fields(world, &fields, &inherited, None);
        // The last block needs no link, unless a subclass could go on from it.
        let extended = world.classes[class].instances.iter().any(|&instance| {
            world
                .lineage(instance)
                .take_while(|&above| above != class)
                .any(|below| instance_fields(world, below).count() > 0)
        });
        if occupancy.len() > inherited.len() && !extended {
            let tight = self.place_fields(world, &fields, &inherited, Some(occupancy.len() - 2));
            occupancy = if tight.len() < occupancy.len() {
                tight
            } else {
                self.place_fields(world, &fields, &inherited, None)
            };
        }
        let all_fields = || world.lineage(class).flat_map(|class| instance_fields(world, class));
        let references = all_fields().filter(|&field| world.fields[field].kind == Kind::Ref);
        let mut references: Vec<Place> = references.map(|field| self.places[field]).collect();
        references.sort();
        let handle = world.field_named("javax/realtime/MemoryArea", "handle");
        let blocks = occupancy.len() as u32;
        let last_bytes = occupancy.last().map_or(0, |bytes| BLOCK - bytes.leading_zeros());
        self.numbers[class] = ClassNumber(self.shapes.len() as u16);
        self.shapes.push(Shape {
            class,
            blocks,
            region_bytes: (blocks - 1) * BLOCK + last_bytes.next_multiple_of(8),
            references,
            element: world.element_kind(class),
            scope_handle: all_fields().find(|&field| Some(field) == handle).map(|field| self.places[field]),
        });
        occupancy
    }

    /// First fit. The link's bytes stay free in every block but `unlinked`.
    fn place_fields(
        &mut self,
        world: &World,
        fields: &[FieldId],
        inherited: &Occupancy,
        unlinked: Option<usize>,
    ) -> Occupancy {
        let mut occupancy = inherited.clone();
        let mut first_with_room = [0; 4];
        for &field in fields {
            let kind = world.fields[field].kind;
            let (block, bits) = (&mut first_with_room[kind.shift() as usize], (1 << kind.size()) - 1);
            let offset = loop {
                occupancy.resize(occupancy.len().max(*block + 1), 0);
                let taken = occupancy[*block] | if Some(*block) == unlinked { 0 } else { LINK_BYTES };
                match (0..BLOCK).step_by(kind.size() as usize).find(|offset| taken & (bits << offset) == 0) {
                    Some(offset) => break offset,
                    None => *block += 1,
                }
            };
            occupancy[*block] |= bits << offset;
            self.places[field] = Place { links: *block as u32, offset };
        }
        occupancy
    }
}

fn instance_fields(world: &World, class: ClassId) -> impl Iterator<Item = FieldId> {
    world.classes[class].fields.iter().copied().filter(|&field| !world.fields[field].flags.has(Flags::STATIC))
}
