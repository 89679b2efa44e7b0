//! Lowers a graph to Cranelift's form: its blocks, values and exits. The modules beside this one lower the operations.

use super::aside::Aside;
use super::roots::Roots;
use super::tables::Tables;
use crate::index::IndexVec;
use crate::ir::{BlockId, ENTRY, Edge, ExitKind, Flow, Graph, Nesting, Op, OriginId, Value};
use crate::link::{MethodId, Type};
use crate::opt::Optimised;
use crate::platform::simulated::{FUEL, OPERATION_COST};
use crate::runtime::Vm;
use crate::runtime::code_map::Compiled;
use cranelift_codegen::ir::condcodes::CondCode;
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{
    self as clif, BlockArg, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, TrapCode,
};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// No access of compiled code can fault, since the checks come first.
pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();
pub const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

/// The offset of a field of the thread, which compiled code reaches through the pinned register.
macro_rules! thread_field {
    ($($path:ident).+) => {
        std::mem::offset_of!($crate::threads::Thread, $($path).+) as i32
    };
}
pub(super) use thread_field;

/// A reference takes a whole register, so that it is an address as it stands.
pub fn machine_type(ty: Type) -> Option<clif::Type> {
    match ty {
        Type::Void => None,
        Type::Int => Some(I32),
        Type::Long | Type::Ref => Some(I64),
        Type::Float => Some(F32),
        Type::Double => Some(F64),
    }
}

pub struct Lowered {
    pub compiled: Compiled,
    pub callees: Vec<MethodId>,
    pub root_area: Option<clif::StackSlot>,
}

pub struct Lowering<'a> {
    pub vm: &'a Vm,
    pub tables: &'a Tables,
    pub graph: &'a Graph,
    /// Fast paths are inline. Otherwise the code is as small as it can be.
    pub is_hot: bool,
    pub builder: FunctionBuilder<'a>,
    pub roots: &'a Roots,
    pub lowered: Lowered,
    pub imports: super::calls::Imports,
    /// The block that throws `NullPointerException` for each line, where there is no handler.
    pub null_failures: FxHashMap<OriginId, clif::Block>,
    values: IndexVec<Value, Option<clif::Value>>,
    /// The results of comparisons before they are widened, which a branch can merge with.
    flags: FxHashMap<Value, clif::Value>,
    blocks: IndexVec<BlockId, Option<clif::Block>>,
    nesting: Nesting,
    pub aside: Aside,
    is_cold: bool,
    /// The current block is in a loop of a hot method.
    pub is_in_loop: bool,
    /// The objects that have been allocated since the collector could last run.
    pub unmoved: Vec<Value>,

    /// Of the operation that is being lowered.
    pub origin: OriginId,
    pub live: &'a [Value],
    pub handler: Option<&'a Edge>,
}

pub fn lower(
    vm: &Vm,
    tables: &Tables,
    optimised: &Optimised,
    function: &mut clif::Function,
    scratch: &mut FunctionBuilderContext,
    config: TargetFrontendConfig,
) -> Lowered {
    let (graph, is_hot) = (&optimised.graph, optimised.is_hot);
    let flow = Flow::new(graph);
    let handlers = graph.handlers(&flow.order);
    let nesting = if is_hot { flow.nesting() } else { Nesting::none(&flow) };
    let invariants = loop_invariants(graph, &flow, &nesting);
    let is_usual = |block: BlockId, op: Op| {
        !is_hot || !graph[block].cold && (op.is_call() || matches!(op, Op::Native(_)))
    };
    let roots = Roots::new(vm, graph, &flow, &handlers, is_usual);
    function.signature = super::calls::java_signature(&vm.world().methods[graph.method]);
    let mut builder = FunctionBuilder::new(function, scratch);
    let root_area = (roots.slots > 0).then(|| {
        builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 4 * roots.slots, 2))
    });
    let compiled =
        Compiled { method: Some(graph.method), origins: graph.origins.clone(), ..Compiled::default() };
    let mut lowering = Lowering {
        vm,
        tables,
        graph,
        is_hot,
        builder,
        roots: &roots,
        lowered: Lowered { compiled, callees: Vec::new(), root_area },
        imports: Default::default(),
        null_failures: FxHashMap::default(),
        values: graph.insts.parallel(None),
        flags: FxHashMap::default(),
        blocks: graph.blocks.parallel(None),
        nesting,
        aside: Aside::new(graph, &flow),
        is_cold: false,
        is_in_loop: false,
        unmoved: Vec::new(),
        origin: OriginId(0),
        live: &roots.live_at_entry,
        handler: None,
    };
    flow.order.iter().for_each(|&block| lowering.declare(block));
    let mut unmoved_at_exit = graph.blocks.parallel(Vec::new());
    for &block in &flow.order {
        lowering.begin(block);
        lowering.unmoved = match flow.incoming[block][..] {
            [(from, place)] if place == 0 || !matches!(graph[from].exit.kind, ExitKind::Try(_)) => {
                unmoved_at_exit[from].clone()
            }
            _ => Vec::new(),
        };
        // A method that calls none can neither recurse nor run for long without a loop's poll.
        if block == ENTRY && graph.insts_of(&flow.order).any(|value| graph[value].op.is_call()) {
            lowering.check_stack();
        }
        let mut insts = graph[block].insts.iter().copied().peekable();
        while let Some(value) = insts.next() {
            (lowering.origin, lowering.handler) = (graph[value].origin, handlers.get(&value));
            lowering.live = roots.live.get(&value).map_or(&[], Vec::as_slice);
            match insts.next_if(|&next| super::fields::is_checked_access(graph, value, next)) {
                Some(access) => lowering.access_element(access, true),
                None => lowering.operation(value),
            }
            if invariants.contains(&value) {
                lowering.anchor(value);
            }
            if vm.options.moves_objects() && graph[value].op.is_safepoint(vm) {
                let is_new = matches!(graph[value].op, Op::New(_) | Op::NewArray(_));
                lowering.unmoved = Vec::from_iter(is_new.then_some(value));
            }
        }
        unmoved_at_exit[block] = std::mem::take(&mut lowering.unmoved);
        lowering.set_aside(block);
        lowering.exit(block);
    }
    lowering.finish_unwinding();
    lowering.builder.seal_all_blocks();
    lowering.builder.finalize(config);
    lowering.lowered
}

/// The results of arithmetic that are computed before a loop and used in it.
fn loop_invariants(graph: &Graph, flow: &Flow, nesting: &Nesting) -> FxHashSet<Value> {
    let (mut homes, mut invariants) = (FxHashMap::default(), FxHashSet::default());
    for &block in flow.order.iter().filter(|&&block| !graph[block].cold) {
        let is_arithmetic =
            |value: &Value| matches!(graph[*value].op, Op::Unary(_) | Op::Binary(_) | Op::Select);
        homes.extend(graph[block].insts.iter().copied().filter(is_arithmetic).map(|value| (value, block)));
        let is_from_before =
            |used: &Value| homes.get(used).is_some_and(|&home| nesting.is_apart(block, home));
        invariants.extend(graph.uses_in(&[block]).filter(is_from_before));
    }
    invariants
}

impl Lowering<'_> {
    /// Cranelift computes a value where it is first used, and often fails to take it out of a loop again. A store
    /// makes it compute the value here.
    fn anchor(&mut self, value: Value) {
        let slot =
            self.builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
        let value = self.value(value);
        self.builder.ins().stack_store(I64, value, slot, 0);
    }

    fn declare(&mut self, id: BlockId) {
        let block = self.builder.create_block();
        if self.graph[id].cold {
            self.builder.set_cold_block(block);
        }
        for &parameter in &self.graph[id].params {
            self.values[parameter] =
                machine_type(self.graph[parameter].ty).map(|ty| self.builder.append_block_param(block, ty));
        }
        self.blocks[id] = Some(block);
    }

    fn begin(&mut self, id: BlockId) {
        let (block, data) = (self.edge(&Edge::to(id)).0, &self.graph[id]);
        self.builder.switch_to_block(block);
        self.aside.begin(id);
        (self.is_cold, self.is_in_loop) = (data.cold, self.nesting.depth(id) > 0);
        data.params.iter().for_each(|&parameter| self.send_home(parameter));
        self.spend_fuel(data.insts.len() + 1);
    }

    /// Lets virtual time pass, in a simulation.
    pub fn spend_fuel(&mut self, operations: usize) {
        if self.vm.options.simulate {
            let address = self.address_of(&FUEL);
            let fuel = self.builder.ins().load(I64, TRUSTED, address, 0);
            let cost = self.vm.options.slowed(OPERATION_COST).as_nanos() as i64 * operations as i64;
            let left = self.builder.ins().iadd_imm_s(fuel, -cost);
            self.builder.ins().store(TRUSTED, left, address, 0);
        }
    }

    pub fn is_cold(&self) -> bool {
        self.is_cold
    }

    pub fn value(&mut self, value: Value) -> clif::Value {
        match self.roots.homes.get(&value).zip(self.lowered.root_area) {
            Some((&slot, area)) if self.vm.options.moves_objects() => {
                let bits = self.builder.ins().stack_load(I64, I32, area, 4 * slot as i32);
                self.builder.ins().uextend(I64, bits)
            }
            _ => self.value_as_defined(value),
        }
    }

    fn value_as_defined(&mut self, value: Value) -> clif::Value {
        let ins = self.builder.ins();
        match (self.graph.as_constant(value), self.graph[value].ty) {
            (None, _) => {
                self.aside.copy_of(value).or(self.values[value]).expect("a definition dominates its uses")
            }
            (Some(bits), Type::Float) => ins.f32const(clif::immediates::Ieee32::with_bits(bits as u32)),
            (Some(bits), Type::Double) => ins.f64const(clif::immediates::Ieee64::with_bits(bits as u64)),
            (Some(bits), Type::Int) => ins.iconst(I32, i64::from(bits as u32)),
            (Some(bits), _) => ins.iconst(I64, bits),
        }
    }

    pub fn arg(&mut self, of: Value, index: usize) -> clif::Value {
        self.value(self.graph[of].args[index])
    }

    pub fn args(&mut self, of: Value) -> SmallVec<[clif::Value; 8]> {
        self.graph[of].args.iter().map(|&arg| self.value(arg)).collect()
    }

    /// Something that is zero exactly if the `int` is.
    pub fn condition(&mut self, value: Value) -> clif::Value {
        self.flags.get(&value).copied().unwrap_or_else(|| self.value(value))
    }

    pub fn define(&mut self, value: Value, result: clif::Value) {
        let is_flag = self.builder.func.dfg.value_type(result) == clif::types::I8;
        self.flags.extend(is_flag.then_some((value, result)));
        self.values[value] = Some(if is_flag { self.builder.ins().uextend(I32, result) } else { result });
        self.send_home(value);
    }

    fn send_home(&mut self, value: Value) {
        if let Some(&slot) = self.roots.homes.get(&value) {
            self.store_root(value, slot);
        }
    }

    pub fn store_root(&mut self, value: Value, slot: u32) {
        let (reference, area) =
            (self.value_as_defined(value), self.lowered.root_area.expect("a frame with roots has slots"));
        let bits = self.builder.ins().ireduce(I32, reference);
        self.builder.ins().stack_store(I64, bits, area, 4 * slot as i32);
    }

    pub fn word(&mut self, bits: i64) -> clif::Value {
        self.builder.ins().iconst(I64, bits)
    }

    pub fn address_of<T: ?Sized>(&mut self, item: &'static T) -> clif::Value {
        self.word(std::ptr::from_ref(item).cast::<u8>().expose_provenance() as i64)
    }

    pub fn thread(&mut self) -> clif::Value {
        self.builder.ins().get_pinned_reg(I64)
    }

    pub fn load_own(&mut self, ty: clif::Type, field: i32) -> clif::Value {
        let thread = self.thread();
        self.builder.ins().load(ty, TRUSTED, thread, field)
    }

    pub fn store_own(&mut self, field: i32, value: clif::Value) {
        let thread = self.thread();
        self.builder.ins().store(TRUSTED, value, thread, field);
    }

    pub fn new_block(&mut self, is_cold: bool) -> clif::Block {
        let block = self.builder.create_block();
        if is_cold || self.is_cold {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// Leaves for `target` if the condition holds, and otherwise goes on in a new block.
    pub fn leave_if(&mut self, condition: clif::Value, target: clif::Block, args: &[BlockArg]) {
        let next = self.new_block(false);
        self.builder.ins().brif(condition, target, args, next, &[]);
        self.builder.switch_to_block(next);
    }

    /// Fills a cold block, which must end itself. The current block has been ended.
    pub fn fill_cold(&mut self, block: clif::Block, fill: impl FnOnce(&mut Self)) {
        let was_cold = std::mem::replace(&mut self.is_cold, true);
        self.builder.switch_to_block(block);
        fill(self);
        self.is_cold = was_cold;
    }

    /// If the condition holds, runs cold code that either ends its block or jumps to the one that it is given.
    pub fn rarely(
        &mut self,
        condition: clif::Value,
        fill: impl FnOnce(&mut Self, clif::Block),
    ) -> clif::Block {
        let (rare, next) = (self.new_block(true), self.new_block(false));
        self.builder.ins().brif(condition, rare, &[], next, &[]);
        self.fill_cold(rare, |lowering| fill(lowering, next));
        self.builder.switch_to_block(next);
        rare
    }

    pub fn jump(&mut self, target: clif::Block) {
        self.builder.ins().jump(target, &[]);
    }

    /// Jumps to a block, and goes on there.
    pub fn join(&mut self, target: clif::Block) {
        self.jump(target);
        self.builder.switch_to_block(target);
    }

    pub fn edge(&mut self, edge: &Edge) -> (clif::Block, SmallVec<[BlockArg; 4]>) {
        (
            self.blocks[edge.target].expect("an edge leads to a reachable block"),
            edge.args.iter().map(|&arg| self.value(arg).into()).collect(),
        )
    }

    pub fn follow(&mut self, edge: &Edge) {
        let (target, args) = self.edge(edge);
        self.builder.ins().jump(target, &args);
    }

    fn exit(&mut self, block: BlockId) {
        let exit = &self.graph[block].exit;
        self.handler = None;
        match (&exit.kind, exit.value) {
            (ExitKind::Jump | ExitKind::Try(_), _) => self.follow(&exit.edges[0]),
            (ExitKind::Branch, Some(condition)) => self.branch(block, condition, &exit.edges),
            (ExitKind::Switch(keys), Some(key)) => self.switch(key, keys, &exit.edges),
            (ExitKind::Return, result) => {
                let result = result.map(|result| self.value(result));
                self.builder.ins().return_(result.as_slice());
            }
            (ExitKind::Unwind, _) => {
                let unwinding = self.raising().0;
                self.jump(unwinding);
            }
            _ => drop(self.builder.ins().trap(UNREACHABLE)),
        }
    }

    /// Cranelift puts the second target next, and the moves of an edge right after its branch. So the way out of a
    /// loop comes first and gets a block for its moves, which keeps the loop in one piece.
    fn branch(&mut self, block: BlockId, condition: Value, edges: &[Edge]) {
        let leaves = [0, 1].map(|place| self.nesting.is_apart(block, edges[place].target));
        let mut condition = self.condition(condition);
        if leaves[0] == leaves[1] {
            let (then, otherwise) = (self.edge(&edges[0]), self.edge(&edges[1]));
            self.builder.ins().brif(condition, then.0, &then.1, otherwise.0, &otherwise.1);
            return;
        }
        if leaves[1] {
            condition = self.opposite(condition);
        }
        let (out, onward) = (&edges[usize::from(leaves[1])], self.edge(&edges[usize::from(leaves[0])]));
        let detour = self.new_block(self.graph[out.target].cold);
        self.builder.ins().brif(condition, detour, &[], onward.0, &onward.1);
        self.builder.switch_to_block(detour);
        self.follow(out);
    }

    pub fn opposite(&mut self, condition: clif::Value) -> clif::Value {
        let dfg = &self.builder.func.dfg;
        match dfg.value_def(condition).inst().map(|inst| dfg.insts[inst]) {
            Some(clif::InstructionData::IntCompare { cond, args, .. }) => {
                self.builder.ins().icmp(cond.complement(), args[0], args[1])
            }
            Some(clif::InstructionData::FloatCompare { cond, args, .. }) => {
                self.builder.ins().fcmp(cond.complement(), args[0], args[1])
            }
            _ => self.is_zero(condition),
        }
    }

    fn switch(&mut self, key: Value, keys: &[i32], edges: &[Edge]) {
        let mut detours = Vec::new();
        let mut target = |lowering: &mut Self, edge: &Edge| match edge.args[..] {
            [] => lowering.edge(edge).0,
            _ => detours.push_mut((lowering.new_block(false), edge.clone())).0,
        };
        let (mut switch, default) = (Switch::new(), target(self, &edges[0]));
        // Starting from the least key keeps negative and positive ones in one table.
        let least = keys.iter().copied().min().unwrap_or(0);
        keys.iter().zip(&edges[1..]).for_each(|(&key, edge)| {
            switch.set_entry((key.wrapping_sub(least) as u32).into(), target(self, edge))
        });
        let key = self.value(key);
        let index = self.builder.ins().iadd_imm_s(key, i64::from(least.wrapping_neg()));
        switch.emit(&mut self.builder, index, default);
        for (block, edge) in detours {
            self.builder.switch_to_block(block);
            self.follow(&edge);
        }
    }

    fn operation(&mut self, value: Value) {
        let result = match self.graph[value].op {
            Op::Unary(unary) => self.unary(value, unary),
            Op::Binary(binary) => self.binary(value, binary),
            Op::Compare(condition) => self.compare(value, condition),
            Op::Select => {
                let (condition, then, otherwise) =
                    (self.condition(self.graph[value].args[0]), self.arg(value, 1), self.arg(value, 2));
                self.builder.ins().select(condition, then, otherwise)
            }
            Op::Is { set, maybe_null } => self.is_in(value, set, maybe_null),
            Op::ClassOf => self.mirror_of(value),
            Op::Check(check) => return self.check(value, check),
            Op::Initialize(class) => return self.initialize(class),
            Op::IsInitialized(class) => self.is_initialized(class, true),
            Op::New(class) => self.allocate(class, None),
            Op::NewArray(class) => self.allocate(class, Some(self.graph[value].args[0])),
            Op::Load(field) | Op::Store(field, _) => return self.access_field(value, field),
            Op::ArrayLength | Op::DirectLength => self.length(value),
            Op::LeafBase(kind) => self.leaf_base(value, kind),
            Op::LeafMask(kind) => self.leaf_mask(value, kind),
            Op::LoadElement(..) | Op::StoreElement(..) => return self.access_element(value, false),
            Op::Call(_) | Op::CallVirtual(..) | Op::Native(_) => return self.call(value),
            Op::Kernel(index) => return self.kernel(value, &self.graph.kernels[index]),
            Op::Poll => return self.poll(),
            Op::Lock | Op::Unlock => return self.monitor(value),
            _ => return self.thread_state(value),
        };
        self.define(value, result);
    }
}
