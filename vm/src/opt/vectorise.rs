//! Vectorising: a counted loop without checks or branches, over adjacent elements, gets a [`Kernel`] before it.
//!
//! Each lane computes what the loop would, so floating-point results keep their bits. For the same reason only
//! integers are summed across lanes.

use super::counted::CountedLoop;
use super::induction::Affine;
use crate::ir::kernel::{Elements, Kernel, Lanes, Operand, Reduction, Step, VECTOR_BYTES};
use crate::ir::{Access, BlockId, Edge, Exit, ExitKind, Graph, Op, Value, Values};
use crate::link::{Binary, Condition, Kind, Type, Unary};
use rustc_hash::FxHashMap;

/// The most passes between two polls.
const STRIP: i64 = 1024;
const LARGEST_BODY: usize = 64;
/// The fewest passes that a kernel does for one test.
const STRIDE: u32 = 8;

enum Input {
    Passes,
    Invariant(Value),
    /// A parameter of the loop, by its position.
    Parameter(usize),
    Index(Affine),
}

struct Planner<'a> {
    graph: &'a Graph,
    found: &'a CountedLoop,
    inputs: Vec<Input>,
    steps: Vec<(Step, Type)>,
    lanes: FxHashMap<Value, Lanes>,
    /// The load or the store of each step that has one.
    accesses: Vec<(Value, Elements)>,
}

/// True if the loop could be vectorised. Where objects move, a store has a barrier and cannot be.
pub fn vectorise(graph: &mut Graph, found: &CountedLoop, moves_objects: bool) -> bool {
    if moves_objects
        && graph.insts_of(&found.blocks).any(|value| matches!(graph[value].op, Op::StoreElement(..)))
    {
        return false;
    }
    let (steps, lanes, accesses) = Default::default();
    let mut planner = Planner { graph, found, inputs: vec![Input::Passes], steps, lanes, accesses };
    let Some((kernel, overlaps)) = planner.plan().zip(planner.overlaps()) else { return false };
    let (inputs, body) = (planner.inputs, graph.new_block(false));
    let operand = |graph: &mut Graph, block: BlockId, parameters: &[Value], input: &Input| match input {
        Input::Passes => unreachable!("only the kernel takes the number of passes"),
        Input::Invariant(value) => *value,
        Input::Parameter(position) => parameters[*position],
        Input::Index(index) => {
            index.terms.iter().fold(parameters[found.counter.position], |sum, &(factor, term)| {
                let factor = graph.int(factor as i32);
                let product = graph.append(block, Op::Binary(Binary::Multiply), &[term, factor], Type::Int);
                graph.append(block, Op::Binary(Binary::Add), &[sum, product], Type::Int)
            })
        }
    };
    let front = found.add_front_loop(graph, kernel.stride as usize, body, |graph, before| {
        let parameters = graph[before].params.clone();
        let is_safe = |[one, other]: [Elements; 2]| {
            let tests = [
                (Condition::NotEqual, [one.array, other.array]),
                (Condition::Equal, [one.first, other.first]),
            ];
            let tests = tests.map(|(condition, pair)| {
                let pair = pair.map(|input| operand(graph, before, &parameters, &inputs[input]));
                graph.append(before, Op::Compare(condition), &pair, Type::Int)
            });
            graph.append(before, Op::Binary(Binary::Or), &tests, Type::Int)
        };
        overlaps.into_iter().map(is_safe).collect()
    });
    let mut parameters: Values = graph[front.header].params[..].into();
    let limits = [
        (Binary::Add, kernel.stride.into()),
        (Binary::Minimum, STRIP),
        (Binary::And, -i64::from(kernel.stride)),
    ];
    let passes = limits.into_iter().fold(front.room, |passes, (op, bits)| {
        let constant = graph.constant(Type::Long, bits);
        graph.append(body, Op::Binary(op), &[passes, constant], Type::Long)
    });
    let mut args = vec![passes];
    args.extend(inputs[1..].iter().map(|input| operand(graph, body, &parameters, input)));
    let ty = kernel.reduction.map_or(Type::Void, |reduction| graph[args[reduction.start]].ty);
    let result = graph.append(body, Op::Kernel(graph.kernels.len()), &args, ty);
    graph.kernels.push(kernel);
    let passes = graph.append(body, Op::Unary(Unary::Convert(Type::Int)), &[passes], Type::Int);
    for (position, parameter) in parameters.iter_mut().enumerate() {
        *parameter = match position == found.counter.position {
            true => graph.append(body, Op::Binary(Binary::Add), &[*parameter, passes], Type::Int),
            false => result,
        };
    }
    graph.blocks[body].exit = Exit::jump(Edge { target: front.header, args: parameters });
    true
}

impl Planner<'_> {
    fn plan(&mut self) -> Option<Kernel> {
        let (graph, found, counter) = (self.graph, self.found, &self.found.counter);
        let &[header, body] = &found.blocks[..] else { return None };
        let is_plain = counter.rises() && graph.as_constant(counter.step) == Some(1);
        if !is_plain || graph[body].exit.kind != ExitKind::Jump || found.size(graph) > LARGEST_BODY {
            return None;
        }
        // Memory is accessed in the loop's order. The rest is added when something needs it.
        for value in graph.insts_of(&found.blocks) {
            match graph[value].op {
                Op::LoadElement(kind, Access::Direct) | Op::StoreElement(kind, Access::Direct, _) => {
                    self.access(value, kind)?
                }
                Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Select => {}
                _ => return None,
            }
        }
        let reduction = match graph[header].params.len() {
            1 => None,
            2 => Some(
                self.reduction(1 - counter.position, graph[body].exit.edges[0].args[1 - counter.position])?,
            ),
            _ => return None,
        };
        let lane_bytes = self.lane_bytes(reduction.is_some())?;
        Some(Kernel {
            steps: self.steps.clone(),
            lane_bytes,
            stride: STRIDE.max(VECTOR_BYTES / lane_bytes),
            reduction,
        })
    }

    fn input(&mut self, input: Input) -> Operand {
        self.inputs.push(input);
        self.inputs.len() - 1
    }

    fn invariant(&mut self, value: Value) -> Option<Operand> {
        (!self.found.variant.contains(&value)).then(|| self.input(Input::Invariant(value)))
    }

    fn add(&mut self, value: Value, step: Step, ty: Type) -> Lanes {
        self.steps.push((step, ty));
        self.lanes.insert(value, self.steps.len() - 1);
        self.steps.len() - 1
    }

    fn access(&mut self, value: Value, kind: Kind) -> Option<()> {
        let (args, found) = (&self.graph[value].args, self.found);
        let index =
            Affine::of(self.graph, args[1], found.counter.value, &|value| !found.variant.contains(&value));
        let index = index.filter(|index| index.factor == 1 && kind != Kind::Ref)?;
        let elements =
            Elements { kind, array: self.invariant(args[0])?, first: self.input(Input::Index(index)) };
        let step = match args.get(2) {
            Some(&stored) => Step::Store(elements, self.vector(stored)?),
            None => Step::Load(elements),
        };
        self.add(value, step, kind.value_type());
        self.accesses.push((value, elements));
        Some(())
    }

    fn vector(&mut self, value: Value) -> Option<Lanes> {
        use Binary::*;
        if let Some(&known) = self.lanes.get(&value) {
            return Some(known);
        }
        let (graph, ty) = (self.graph, self.graph[value].ty);
        let (args, is_real) = (&graph[value].args, matches!(ty, Type::Float | Type::Double));
        if let Some(operand) = self.invariant(value).filter(|_| ty != Type::Ref) {
            return Some(self.add(value, Step::Spread(operand), ty));
        }
        let step = match graph[value].op {
            Op::Unary(op @ (Unary::Negate | Unary::Narrow(_) | Unary::SquareRoot | Unary::Absolute)) => {
                Step::Unary(op, self.vector(args[0])?)
            }
            Op::Unary(op @ Unary::Convert(Type::Float)) if graph[args[0]].ty == Type::Int => {
                Step::Unary(op, self.vector(args[0])?)
            }
            Op::Binary(op @ (ShiftLeft | ShiftRight | ShiftRightUnsigned)) => {
                Step::Shift(op, self.vector(args[0])?, self.invariant(args[1])?)
            }
            Op::Binary(op) if !matches!(op, Divide | Remainder | ThreeWay(_)) || op == Divide && is_real => {
                Step::Binary(op, self.vector(args[0])?, self.vector(args[1])?)
            }
            Op::Select => {
                let (Op::Compare(condition), &[left, right]) = (graph[args[0]].op, &graph[args[0]].args[..])
                else {
                    return None;
                };
                let test = Step::Compare(condition, self.vector(left)?, self.vector(right)?);
                self.steps.push((test, graph[left].ty));
                Step::Select(self.steps.len() - 1, self.vector(args[1])?, self.vector(args[2])?)
            }
            _ => return None,
        };
        Some(self.add(value, step, ty))
    }

    /// For the loop's parameter at a position, which becomes `next`.
    fn reduction(&mut self, position: usize, next: Value) -> Option<Reduction> {
        use Binary::*;
        let (parameter, next) = (self.graph[self.found.blocks[0]].params[position], &self.graph[next]);
        let (Op::Binary(op @ (Add | And | Or | Xor | Minimum | Maximum)), Type::Int | Type::Long) =
            (next.op, next.ty)
        else {
            return None;
        };
        let other = next.args[1 - next.args.iter().position(|&arg| arg == parameter)?];
        Some(Reduction { op, of: self.vector(other)?, start: self.input(Input::Parameter(position)) })
    }

    fn lane_bytes(&self, reduces: bool) -> Option<u32> {
        use Binary::*;
        let narrowest = self.accesses.iter().map(|access| access.1.kind.size()).min()?;
        let wide = self.steps.iter().filter(|step| step.1.words() == 2).count();
        if wide > 0 {
            return (wide == self.steps.len()).then_some(8);
        }
        let keeps_low_bits = |&(step, _): &(Step, Type)| match step {
            Step::Spread(_) | Step::Binary(Add | Subtract | And | Or | Xor, ..) => true,
            Step::Load(elements) | Step::Store(elements, _) => elements.kind.size() == narrowest,
            Step::Unary(Unary::Narrow(kind), _) => kind != Kind::Boolean && kind.size() >= narrowest,
            _ => false,
        };
        Some(if !reduces && self.steps.iter().all(keeps_low_bits) { narrowest } else { 4 })
    }

    /// The pairs of accesses that must be to different arrays, or else to the same elements.
    fn overlaps(&self) -> Option<Vec<[Elements; 2]>> {
        let (graph, mut pairs) = (self.graph, Vec::new());
        for (index, &(one, elements)) in self.accesses.iter().enumerate() {
            for &(other, earlier) in &self.accesses[..index] {
                let (one, other) = (&graph[one], &graph[other]);
                let interfere = elements.kind == earlier.kind && [one.ty, other.ty].contains(&Type::Void);
                if interfere && one.args[1] != other.args[1] {
                    (one.args[0] != other.args[0]).then(|| pairs.push([elements, earlier]))?;
                }
            }
        }
        Some(pairs)
    }
}
