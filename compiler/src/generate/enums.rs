//! Enums: their constants, `values` and `valueOf`, and the numbers that a `switch` over one uses.
//!
//! An enum of another nest may be compiled again with its constants in another order (JLS 13.4.26). So a
//! switch over it maps ordinals to keys through an array, which a synthetic class fills on first use.

use rustc_hash::FxHashMap;

use super::Nest;
use super::class::CLASS_INITIALIZER;
use super::method::Generator;
use crate::assemble::{ClassWriter, FieldAccess, MethodHeader};
use crate::model::{ArrayBase, ClassId, Constant, Erased, FieldId, Flags, MethodOrigin, Primitive};
use crate::name::Name;
use crate::source::Span;
use crate::typed::{Expression, ExpressionKind};

const SWITCH_MAP: Erased = Erased::Array(ArrayBase::Primitive(Primitive::Int), 1);

#[derive(Default)]
pub(super) struct Enums {
    /// The ordinal of a constant in the nest, or the key of one outside it.
    keys: FxHashMap<FieldId, i32>,
    /// For each outside enum, the constants that are case labels. Their keys count from 1.
    switch_maps: Vec<(ClassId, Vec<FieldId>)>,
}

fn switch_map_field(index: usize) -> String {
    format!("$SwitchMap${index}")
}

impl<'a> Nest<'a> {
    fn enum_constants(&self, class: ClassId) -> Vec<FieldId> {
        let fields = self.model.members(class).fields.iter().copied();
        fields.filter(|&field| self.model.field(field).flags.contains(Flags::ENUM)).collect()
    }

    fn values_field(&self, class: ClassId) -> Name {
        self.unused_name(class, "$VALUES".to_owned())
    }

    fn switch_map_index(&mut self, class: ClassId) -> usize {
        let maps = &mut self.enums.switch_maps;
        maps.iter().position(|map| map.0 == class).unwrap_or_else(|| {
            maps.push((class, Vec::new()));
            maps.len() - 1
        })
    }

    pub(super) fn enum_key(&mut self, constant: FieldId) -> i32 {
        if !self.enums.keys.contains_key(&constant) {
            let class = self.model.field(constant).owner;
            if self.captures.contains(class) {
                self.enums.keys.extend(self.enum_constants(class).into_iter().zip(0..));
            } else {
                let index = self.switch_map_index(class);
                let labels = &mut self.enums.switch_maps[index].1;
                labels.push(constant);
                self.enums.keys.insert(constant, labels.len() as i32);
            }
        }
        self.enums.keys[&constant]
    }

    fn switch_map_holder(&self) -> ClassId {
        let mut name = format!("{}$$SwitchMaps", self.model.class_name(self.top.class));
        while self.model.source_class(&name).is_some() {
            name.push('$');
        }
        self.model.class_named(&name)
    }

    pub(super) fn switch_map_class(&mut self) -> Option<ClassWriter<'a>> {
        let maps = Some(std::mem::take(&mut self.enums.switch_maps)).filter(|maps| !maps.is_empty())?;
        let flags = Flags::FINAL | Flags::SYNTHETIC;
        let mut writer =
            ClassWriter::new(self.model, self.switch_map_holder(), flags, Some(ClassId::OBJECT), &[]);
        self.source_file_attribute(&mut writer);
        (0..maps.len())
            .for_each(|index| writer.synthetic_field(Flags::STATIC, &switch_map_field(index), SWITCH_MAP));
        let header = MethodHeader::new(Flags::STATIC, CLASS_INITIALIZER, Vec::new(), Erased::Void);
        let span = self.top.span;
        self.method(&mut writer, &header, span, |generator| {
            generator.at(span);
            for (index, (class, labels)) in maps.iter().enumerate() {
                generator.fill_switch_map(&switch_map_field(index), *class, labels);
            }
        });
        Some(writer)
    }

    /// Adds the members that an enum has without declaring them.
    pub(super) fn enum_members(&mut self, writer: &mut ClassWriter<'a>, span: Span) {
        let (model, class) = (self.model, writer.class);
        let ty = Erased::Class(class);
        for &method in &model.members(class).methods {
            match model.method(method).origin {
                MethodOrigin::EnumValues => {
                    let values = self.values_field(class);
                    writer.synthetic_field(Flags::PRIVATE | Flags::STATIC, &values, ty.array());
                    self.method(writer, &self.header(method), span, |generator| {
                        generator.at(span);
                        generator.code.static_field(FieldAccess::Read, class, &values, ty.array());
                        generator.clone_array(ty.array());
                        generator.code.return_value(ty.array());
                    });
                }
                MethodOrigin::EnumValueOf => self.method(writer, &self.header(method), span, |generator| {
                    let base = Erased::Class(ClassId::ENUM);
                    generator.at(span);
                    generator.code.class_object(ty);
                    generator.pass_on_parameters(1);
                    generator.call_static(
                        base,
                        "valueOf",
                        &[Erased::Class(ClassId::CLASS), Erased::STRING],
                        base,
                    );
                    generator.code.cast(ty);
                    generator.code.return_value(ty);
                }),
                MethodOrigin::Declared | MethodOrigin::ImplicitConstructor => {}
            }
        }
    }
}

impl<'a> Generator<'a, '_> {
    pub fn enum_constant(&mut self, constant: FieldId, creation: &'a Expression) {
        let ExpressionKind::New { construction, .. } = &creation.kind else {
            unreachable!("the checker gives an enum constant a `new`")
        };
        let class = self.model.method(construction.constructor).owner;
        self.code.allocate(class);
        self.constant(
            &Constant::String(self.model.field(constant).name.encode_utf16().collect()),
            creation.span,
        );
        self.code.int(self.nest.enum_key(constant));
        self.construct(construction, class, creation.span);
    }

    fn load_enum_constant(&mut self, constant: FieldId) {
        self.access_field(FieldAccess::Read, constant, self.model.field(constant).owner, None);
    }

    pub fn initialize_enum_values(&mut self) {
        let ty = Erased::Class(self.class).array();
        let constants = self.nest.enum_constants(self.class);
        self.array_of(ty, &constants, |generator, &constant| generator.load_enum_constant(constant));
        self.code.static_field(FieldAccess::Write, self.class, &self.nest.values_field(self.class), ty);
    }

    /// Pushes the key of the constant that `selector` yields.
    pub fn enum_selector(&mut self, class: ClassId, selector: &'a Expression) {
        let is_mapped = !self.nest.captures.contains(class);
        if is_mapped {
            let field = switch_map_field(self.nest.switch_map_index(class));
            self.code.static_field(FieldAccess::Read, self.nest.switch_map_holder(), &field, SWITCH_MAP);
        }
        self.expression(selector);
        self.call_virtual(selector.ty, "ordinal", &[], Erased::INT);
        if is_mapped {
            self.code.load_element(Erased::INT);
        }
    }

    fn fill_switch_map(&mut self, field: &str, class: ClassId, labels: &[FieldId]) {
        let ty = Erased::Class(class);
        self.call_static(ty, "values", &[], ty.array());
        self.code.array_length();
        self.code.new_array(SWITCH_MAP, 1);
        self.code.static_field(FieldAccess::Write, self.class, field, SWITCH_MAP);
        let removed_constant = self.model.class_named("java/lang/NoSuchFieldError");
        for (key, &constant) in (1..).zip(labels) {
            let set_key = |generator: &mut Self| {
                generator.code.static_field(FieldAccess::Read, generator.class, field, SWITCH_MAP);
                generator.load_enum_constant(constant);
                generator.call_virtual(ty, "ordinal", &[], Erased::INT);
                generator.code.int(key);
                generator.code.store_element(Erased::INT);
            };
            self.catching(removed_constant, set_key, |_, _| {});
        }
    }
}
