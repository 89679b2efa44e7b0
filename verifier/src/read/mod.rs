//! From bytes to the data model of `ristretto_classfile`.
//!
//! That crate's reader of whole classes ignores the lengths of attributes, and recurses without limit into
//! annotations and array descriptors. So the outline of the file is walked here, and the crate decodes the
//! parts once their bounds are known.

mod code;

use ristretto_classfile::attributes::{Attribute, Record};
use ristretto_classfile::byte_reader::ByteReader;
use ristretto_classfile::{
    ClassAccessFlags, ClassFile, ConstantPool, Field, FieldAccessFlags, FieldType, Method, MethodAccessFlags,
    Version,
};

use crate::error::{Result, require};
use crate::pool::Pool;
use crate::{NEWEST_VERSION, descriptor};

const MAGIC: u32 = 0xCAFE_BABE;
const OLDEST_VERSION: u16 = 45;

/// A version less this is the Java release that introduced it.
const RELEASE_OFFSET: u16 = 44;

/// The attributes that are kept in one place, each with the version from which it has a meaning.
type Kept = &'static [(&'static str, u16)];

const OF_CLASS: Kept = &[
    ("SourceFile", 45),
    ("InnerClasses", 45),
    ("EnclosingMethod", 49),
    ("Signature", 49),
    ("BootstrapMethods", 51),
    ("NestHost", 55),
    ("NestMembers", 55),
    ("Record", 60),
    ("PermittedSubclasses", 61),
];
const OF_STATIC_FIELD: Kept = &[("ConstantValue", 45), ("Signature", 49)];
const OF_INSTANCE_FIELD: Kept = &[("Signature", 49)];
const OF_METHOD: Kept = &[("Code", 45), ("Exceptions", 45), ("Signature", 49)];

pub fn class_file(bytes: &[u8]) -> Result<ClassFile<'static>> {
    let input = &mut ByteReader::new(bytes);
    require!(input.read_u32() == Ok(MAGIC), "this is not a class file");
    let version = version(input)?;
    let constant_pool = ConstantPool::from_bytes(input)?.into_owned();
    let reader = Reader { pool: Pool(&constant_pool), version: version.major() };
    let class = ClassFile {
        access_flags: ClassAccessFlags::from_bits_truncate(input.read_u16()?),
        this_class: input.read_u16()?,
        super_class: input.read_u16()?,
        interfaces: table(input, |input| Ok(input.read_u16()?))?,
        fields: table(input, |input| reader.field(input))?,
        methods: table(input, |input| reader.method(input))?,
        attributes: reader.attributes(input, OF_CLASS)?,
        code_source_url: None,
        version,
        constant_pool,
    };
    finish(input)?;
    Ok(class)
}

fn version(input: &mut ByteReader) -> Result<Version> {
    let (minor, major) = (input.read_u16()?, input.read_u16()?);
    require!(major >= OLDEST_VERSION, "there is no class file version {major}");
    let newest = NEWEST_VERSION - RELEASE_OFFSET;
    require!(
        major <= NEWEST_VERSION,
        "it was compiled for Java {} (version {major}); compile it with `javac --release {newest}`",
        major - RELEASE_OFFSET
    );
    require!(major < 56 || minor != u16::MAX, "it uses preview features; compile it without them");
    Ok(Version::from(major, minor)?)
}

/// A 16-bit count, and that many entries.
fn table<'a, T>(
    input: &mut ByteReader<'a>,
    mut entry: impl FnMut(&mut ByteReader<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    (0..input.read_u16()?).map(|_| entry(input)).collect()
}

fn finish(input: &ByteReader) -> Result<()> {
    require!(input.remaining() == 0, "{} bytes are left over at the end", input.remaining());
    Ok(())
}

struct RawAttribute<'a> {
    name_index: u16,
    name: &'static str,
    body: &'a [u8],
}

impl RawAttribute<'_> {
    fn to_bytes(&self) -> Vec<u8> {
        [&self.name_index.to_be_bytes()[..], &(self.body.len() as u32).to_be_bytes(), self.body].concat()
    }
}

struct Reader<'a> {
    pool: Pool<'a>,
    version: u16,
}

impl Reader<'_> {
    fn field(&self, input: &mut ByteReader) -> Result<Field> {
        let access_flags = FieldAccessFlags::from_bits_truncate(input.read_u16()?);
        let (name_index, descriptor_index) = (input.read_u16()?, input.read_u16()?);
        descriptor::check_field(&self.pool.text(name_index)?, &self.pool.text(descriptor_index)?)?;
        let field_type = FieldType::parse_java_str(self.pool.0.try_get_utf8(descriptor_index)?)?;
        let kept =
            if access_flags.contains(FieldAccessFlags::STATIC) { OF_STATIC_FIELD } else { OF_INSTANCE_FIELD };
        let attributes = self.attributes(input, kept)?;
        Ok(Field { access_flags, name_index, descriptor_index, field_type, attributes })
    }

    fn method(&self, input: &mut ByteReader) -> Result<Method> {
        let mut access_flags = MethodAccessFlags::from_bits_truncate(input.read_u16()?);
        let (name_index, descriptor_index) = (input.read_u16()?, input.read_u16()?);
        let name = self.pool.text(name_index)?;
        if name == descriptor::CLASS_INITIALISER {
            // Its other flags mean nothing, and before version 51 even this one is implied.
            require!(
                self.version < 51 || access_flags.contains(MethodAccessFlags::STATIC),
                "`{name}` must be static"
            );
            access_flags = MethodAccessFlags::STATIC;
        }
        let attributes =
            self.attributes(input, OF_METHOD).map_err(|error| error.within(format_args!("method {name}")))?;
        Ok(Method { access_flags, name_index, descriptor_index, attributes })
    }

    fn raw_attributes<'a>(&self, input: &mut ByteReader<'a>, kept: Kept) -> Result<Vec<RawAttribute<'a>>> {
        let mut attributes: Vec<RawAttribute> = Vec::new();
        for _ in 0..input.read_u16()? {
            let (name_index, length) = (input.read_u16()?, input.read_u32()?);
            let body = input.read_bytes(length as usize)?;
            let text = self.pool.text(name_index)?;
            if let Some(&(name, _)) =
                kept.iter().find(|&&(name, since)| name == text && self.version >= since)
            {
                require!(
                    name == code::LINE_NUMBERS || attributes.iter().all(|earlier| earlier.name != name),
                    "there are two {name} attributes"
                );
                attributes.push(RawAttribute { name_index, name, body });
            }
        }
        Ok(attributes)
    }

    fn attributes(&self, input: &mut ByteReader, kept: Kept) -> Result<Vec<Attribute>> {
        let decode = |raw: &RawAttribute| match raw.name {
            "Code" => self.code(raw),
            "Record" => self.record(raw),
            _ => self.decode(raw),
        };
        let raw = self.raw_attributes(input, kept)?;
        raw.iter().map(|raw| decode(raw).map_err(|error| error.within(raw.name))).collect()
    }

    fn decode(&self, raw: &RawAttribute) -> Result<Attribute> {
        let bytes = raw.to_bytes();
        let input = &mut ByteReader::new(&bytes);
        let attribute = Attribute::from_bytes(self.pool.0, input)?;
        finish(input)?;
        Ok(attribute)
    }

    fn record(&self, raw: &RawAttribute) -> Result<Attribute> {
        let input = &mut ByteReader::new(raw.body);
        let records = table(input, |input| {
            let (name_index, descriptor_index) = (input.read_u16()?, input.read_u16()?);
            descriptor::check_field(&self.pool.text(name_index)?, &self.pool.text(descriptor_index)?)?;
            Ok(Record {
                name_index,
                descriptor_index,
                attributes: self.attributes(input, OF_INSTANCE_FIELD)?,
            })
        })?;
        finish(input)?;
        Ok(Attribute::Record { name_index: raw.name_index, records })
    }
}
