use std::path::Path;

use super::ast::*;
use super::depth::{MAX_BRACKET_DEPTH, MAX_CHAIN_LENGTH};
use crate::source::SourceMap;

/// Parses a file. An error reads `LINE: MESSAGE`.
fn parse(text: &str) -> Result<CompilationUnit, Vec<String>> {
    let mut sources = SourceMap::default();
    let id = sources
        .add(Path::new("Test.java"), crate::source::Decoded { text: text.to_owned(), is_guess: false });
    let file = &sources[id];
    super::parse(file).map_err(|errors| {
        errors.iter().map(|error| format!("{}: {}", file.line(error.span.start), error.message)).collect()
    })
}

fn in_method(statements: &str) -> String {
    format!("class A {{ void f() {{ {statements} }} }}")
}

fn expression(text: &str) -> Result<Expr, Vec<String>> {
    let mut unit = parse(&format!("class A {{ int a = {text}; }}"))?;
    match unit.classes.remove(0).body.members.remove(0) {
        Member::Field(field) => Ok(field.initializer.unwrap()),
        other => panic!("{other:?}"),
    }
}

/// An expression in prefix form, without its types.
fn shape(expr: &Expr) -> String {
    let list = |head: &str, parts: &[&Expr]| {
        format!("({head}{})", parts.iter().map(|part| format!(" {}", shape(part))).collect::<String>())
    };
    match &expr.kind {
        ExprKind::Name(name) => name.to_string(),
        ExprKind::Parenthesized(inner) => shape(inner),
        ExprKind::Unary { operator, operand } => list(&format!("{operator:?}"), &[operand]),
        ExprKind::Binary { operator, left, right } => list(&format!("{operator:?}"), &[left, right]),
        ExprKind::Assign { target, value, .. } => list("=", &[target, value]),
        ExprKind::Conditional { condition, then, otherwise } => list("?", &[condition, then, otherwise]),
        ExprKind::Cast { operand, .. } => list("cast", &[operand]),
        ExprKind::InstanceOf { operand, .. } => list("instanceof", &[operand]),
        ExprKind::Call(call) => list(&call.name.name, &call.arguments.iter().collect::<Vec<_>>()),
        ExprKind::New(new) => list("new", &new.arguments.iter().collect::<Vec<_>>()),
        ExprKind::ArrayInitializer { elements, .. } => list("array", &elements.iter().collect::<Vec<_>>()),
        ExprKind::Lambda(lambda) => match &lambda.body {
            LambdaBody::Expr(body) => list("->", &[body]),
            LambdaBody::Block(_) => list("->", &[]),
        },
        ExprKind::MethodReference(_) => "::".to_owned(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn tells_brackets_apart() {
    let cases = [
        ("a - b - c * d", "(Subtract (Subtract a b) (Multiply c d))"),
        ("(a) - b", "(Subtract a b)"),
        ("(int) - b", "(cast (Negate b))"),
        ("(a) (b) + c", "(Add (cast b) c)"),
        ("(A<B, ? extends C[]> & D) x -> y + z", "(cast (-> (Add y z)))"),
        ("a ? b : (c, d) -> e = f", "(? a b (-> (= e f)))"),
        ("f(a < b, c > d)", "(f (Less a b) (Greater c d))"),
        ("f(a < b, c > (d))", "(f (Less a b) (Greater c d))"),
        ("x.<T>f(a < b, c < d >> e)", "(f (Less a b) (Less c (ShiftRight d e)))"),
        ("new A<B, C>(a < b, c > d) {}", "(new (Less a b) (Greater c d))"),
        ("{{a < b, c > d}}", "(array (array (Less a b) (Greater c d)))"),
        ("f(new A<B, C>(d), A<B, C>::g, A<B>[]::new)", "(f (new d) :: ::)"),
        ("f((A<B, C> d) -> d, (A<B, C>) d)", "(f (-> d) (cast d))"),
        ("f(a instanceof B<?, ?>, c)", "(f (instanceof a) c)"),
        ("a < b ? c > d : e < f & g > h", "(? (Less a b) (Greater c d) (BitAnd (Less e f) (Greater g h)))"),
    ];
    for (text, expected) in cases {
        assert_eq!(expression(text).map(|expr| shape(&expr)), Ok(expected.to_owned()), "{text}");
    }
}

#[test]
fn reads_literals() {
    let string = |text: &str| Literal::String(text.encode_utf16().collect());
    let cases = [
        ("-2147483648", Literal::Int(i32::MIN)),
        ("0xFFFF_FFFF", Literal::Int(-1)),
        ("0_17", Literal::Int(15)),
        ("0b101L", Literal::Long(5)),
        ("-9223372036854775808L", Literal::Long(i64::MIN)),
        ("1.", Literal::Double(1.0)),
        ("09.5e-1f", Literal::Float(0.95)),
        ("0x1.8p1", Literal::Double(3.0)),
        ("0x1.fffffffffffffP+1023", Literal::Double(f64::MAX)),
        ("0x0.000002P-126f", Literal::Float(f32::from_bits(1))),
        ("0x1.000001p0f", Literal::Float(1.0)),
        ("0x1.000003p0f", Literal::Float(1.0 + 2.0 * f32::EPSILON)),
        ("0x1.000001000000000000000000000000001p0f", Literal::Float(1.0 + f32::EPSILON)),
        (r"'\uD800'", Literal::Char(0xd800)),
        (r"'\u005c''", Literal::Char(39)),
        (r#""\477\0\\u0041\uuu0041\t😀""#, string("'7\0\\u0041A\t😀")),
        (r"\u0031 // \u000a", Literal::Int(1)),
    ];
    for (text, expected) in cases {
        assert!(
            matches!(expression(text).unwrap().kind, ExprKind::Literal(value) if value == expected),
            "{text}"
        );
    }
    let wrong = "2147483648 -(2147483648) 0x100000000 08 0b2 0x 1_ 1_.0 1e 1e39f 1e-400 0x1p1024 0x1p-1075 '' 'ab' '\\q'";
    for text in wrong.split(' ') {
        assert_eq!(expression(text).unwrap_err().len(), 1, "{text}");
    }
}

#[test]
fn takes_the_rare_declarations() {
    let unit = parse(
        r"@P package a.b; import static a.B.*;;
        @interface N { int[] v() default {1, 2,}; N n() default @N(v = {}, w = 1); }
        enum E { @N A(a < b, c > d) { }, B, ; E(Map<A, B> m) { } }
        class Größe€<@N T extends @N A<T> & B> extends a.@N B<T>.C<int @N []> implements @N I, @N J {
            <U> Größe€(@N Outer Outer.this, Map<A, B> m) throws @N X { o.<U>super(); }
            public <U> @N int f(final int a[], String @N ... b)[] { Map<A, B> m; l: for (int i, j[];;) break l; }
            abstract Map<A, B> g(Map<A, B> m);
            static { try (A a = b; B c = d;) { } catch (final A | @N B e) { } x = new @N int @N [1] @N []; }
            Object o = a.new B<>().c[0].d, p = int[].class, q = A.super::<T>f, r = new int[] {1}[0];
        }",
    )
    .unwrap();
    assert_eq!(unit.classes.iter().map(|class| class.body.members.len()).collect::<Vec<_>>(), [2, 1, 8]);
}

#[test]
fn places_errors_as_javac_does() {
    let cases: [(&str, &[&str]); 9] = [
        ("int a = 1\n\nint b = 2\nf();", &["1: ';' expected before `int`", "3: ';' expected before `f`"]),
        ("f(a\n;", &["1: ')' expected before `;`"]),
        ("a =\n;", &["2: illegal start of expression: `;`"]),
        ("a\n+ b;", &["2: not a statement"]),
        ("f();\nelse g();", &["2: 'else' without 'if'"]),
        ("if (a)\nint b;", &["2: a variable declaration is not allowed here"]),
        ("{\n", &["2: reached end of file while parsing"]),
        ("s = \"a;\n#", &["1: unclosed string literal", "2: illegal character '#' (U+0023)"]),
        ("\n// C:\\users\n", &["2: illegal Unicode escape"]),
    ];
    for (statements, expected) in cases {
        assert_eq!(parse(&in_method(statements)).unwrap_err(), expected);
    }
}

#[test]
fn names_newer_syntax() {
    let cases = [
        ("var a = 1;", 10),
        ("record P(int x) { }", 16),
        ("a = switch (b) { default: yield 1; };", 14),
        ("switch (a) { case B -> f(); }", 14),
        ("s = \"\"\"\n\"\"\";", 15),
        ("if (a instanceof B b) { }", 16),
        ("sealed class B { }", 17),
        ("try (a) { }", 9),
        ("new A<>() { };", 9),
    ];
    for (statements, release) in cases {
        let errors = parse(&in_method(statements)).unwrap_err();
        assert!(errors[0].contains(&format!("came with Java {release},")), "{errors:?}");
    }
    assert!(parse(&in_method("class var { } var record = var.sealed; x = a instanceof B ? c : d;")).is_ok());
}

#[test]
fn limits_nesting_but_not_length() {
    let check = || {
        let nested = |depth| in_method(&format!("{}{}", "{".repeat(depth - 2), "}".repeat(depth - 2)));
        assert!(parse(&nested(MAX_BRACKET_DEPTH)).is_ok());
        assert!(parse(&nested(MAX_BRACKET_DEPTH + 1)).unwrap_err()[0].contains("nested"));
        for (link, end) in [("a = ", "a;"), ("if (a) { } else ", ";"), ("a.", "f();"), ("l: ", ";")] {
            assert!(parse(&in_method(&(link.repeat(MAX_CHAIN_LENGTH - 10) + end))).is_ok());
            assert!(
                parse(&in_method(&(link.repeat(MAX_CHAIN_LENGTH) + end))).unwrap_err()[0].contains("chained")
            );
        }
        assert!(parse(&in_method(&"while (a) { } ++a;".repeat(MAX_CHAIN_LENGTH))).is_ok());
    };
    std::thread::Builder::new().stack_size(super::STACK_BYTES).spawn(check).unwrap().join().unwrap();
}
