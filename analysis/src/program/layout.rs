//! How large objects are, in each measure and under each collector.

const OBJECT_HEADER: i64 = 8;
const ARRAY_HEADER: i64 = 16;
const ALIGNMENT: i64 = 8;
pub const REFERENCE_BYTES: i64 = 4;

/// The hybrid heap's block. In a chain, each block but the last ends in a link to the next.
const BLOCK: i64 = 32;
const LINK: i64 = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum Heap {
    Blocks,
    Semispaces,
}

#[derive(Clone, Copy)]
pub enum Measure {
    Bytes(Heap),
    Objects,
    References,
}

/// What an instance of a class holds.
#[derive(Debug, Clone, Default)]
pub struct Shape {
    /// In bytes: the superclass's fields first, and within a class the widest first.
    pub field_widths: Vec<i64>,
    /// How many of them lie in classes that others extend with more fields, and so leave room for a link.
    pub extended_fields: usize,
    pub references: i64,
}

/// At most `(fixed + per_element * length) / divisor`.
pub struct ArraySize {
    pub fixed: i64,
    pub per_element: i64,
    pub divisor: i64,
}

fn round_up(bytes: i64, unit: i64) -> i64 {
    (bytes + unit - 1) / unit * unit
}

impl Measure {
    pub fn of_object(self, shape: &Shape) -> i64 {
        let heap = match self {
            Self::Bytes(heap) => heap,
            Self::Objects => return 1,
            Self::References => return shape.references,
        };
        // The VM also fills gaps between fields, which can only make an object smaller.
        let end = |linked_fields: usize| {
            shape.field_widths.iter().enumerate().fold(OBJECT_HEADER, |end, (index, &width)| {
                let start = round_up(end, width);
                let covers_link = index < linked_fields && start % BLOCK + width > BLOCK - LINK;
                width + if covers_link { round_up(start, BLOCK) } else { start }
            })
        };
        // Fields lie in the same places under both collectors, so a semispace's objects have room for links too.
        let unlinked = end(shape.extended_fields);
        let bytes = if unlinked <= BLOCK { unlinked } else { end(usize::MAX) };
        round_up(bytes, if heap == Heap::Semispaces { ALIGNMENT } else { BLOCK })
    }

    /// For an array of primitives, of any length.
    pub fn of_array(self, element_bytes: i64) -> ArraySize {
        match self {
            Self::Bytes(Heap::Semispaces) => {
                ArraySize { fixed: ARRAY_HEADER + ALIGNMENT - 1, per_element: element_bytes, divisor: 1 }
            }
            // Without a free run the array is a tree of blocks, eight to a node. Its nodes add a seventh to
            // the leaves, plus a part-filled one on each of up to ten levels.
            Self::Bytes(Heap::Blocks) => {
                ArraySize { fixed: 7 * 12 * BLOCK, per_element: 8 * element_bytes, divisor: 7 }
            }
            Self::Objects => ArraySize { fixed: 1, per_element: 0, divisor: 1 },
            Self::References => ArraySize { fixed: 0, per_element: 0, divisor: 1 },
        }
    }

    /// For an array of primitives whose length is known.
    pub fn of_array_of_length(self, element_bytes: i64, length: i64) -> i64 {
        let payload = element_bytes * length.max(0);
        match self {
            Self::Bytes(Heap::Semispaces) => round_up(ARRAY_HEADER + payload, ALIGNMENT),
            Self::Bytes(Heap::Blocks) if ARRAY_HEADER + payload <= BLOCK => BLOCK,
            Self::Bytes(Heap::Blocks) => {
                let children = BLOCK / REFERENCE_BYTES;
                let leaves = round_up(payload, BLOCK) / BLOCK;
                let parents = |&nodes: &i64| (nodes > 1).then(|| round_up(nodes, children) / children);
                BLOCK * (1 + std::iter::successors(Some(leaves), parents).sum::<i64>())
            }
            Self::Objects => 1,
            Self::References => 0,
        }
    }
}
