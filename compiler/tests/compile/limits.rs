//! Each limit from both sides, and programs whose naive checking takes exponential time.

use crate::library::verify;
use crate::{compile_file, compile_text, folder_of};

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

fn class(members: &str) -> String {
    format!("import java.util.*; class Main {{ {members} }}")
}

fn returning(expression: &str) -> String {
    class(&format!("static <T> T same(T x) {{ return x; }} Object run(int x) {{ return {expression}; }}"))
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

#[track_caller]
fn assert_limit(program: impl Fn(usize) -> String, accepted: usize, refused: usize, message: &str) {
    verify(&compile_text(&program(accepted)).unwrap_or_else(|errors| panic!("{errors}")));
    let errors = compile_text(&program(refused)).map(|classes| classes.len()).unwrap_err();
    assert!(errors.contains(message), "{errors}");
}

#[test]
fn file_size() {
    let compile =
        |size: usize| compile_file(&folder_of(&[("Main.rtj", &vec![b' '; size])]).path().join("Main.rtj"));
    assert!(compile(32 << 20).is_ok());
    assert!(compile((32 << 20) + 1).unwrap_err().contains("larger than 32 MiB"));
}

#[test]
fn brackets() {
    assert_limit(|depth| returning(&nested("(", "x", ")", depth)), 498, 499, "nested more than 500 deep");
}

#[test]
fn chains() {
    for (first, link) in [("x", " + x"), ("\"\"", ".trim()")] {
        assert_limit(
            |length| returning(&format!("{first}{}", link.repeat(length))),
            9_990,
            10_001,
            "chained",
        );
    }
    assert_limit(|length| returning(&format!("{}x", "- ".repeat(length))), 9_990, 10_001, "chained");
    assert_limit(
        |length| class(&format!("void run(boolean x) {{ {}; }}", "if (x) ; else ".repeat(length))),
        4_000,
        10_001,
        "chained",
    );
}

#[test]
fn method_size() {
    let program = |count| class(&format!("void run(int x) {{ {} }}", "x++;".repeat(count)));
    assert_limit(program, 21_844, 21_845, "code too large");
    let copies =
        |depth| class(&format!("void run(int x) {{ {} }}", nested("try { x++; } finally {", "", "}", depth)));
    assert_limit(copies, 8, 100, "code too large");
}

#[test]
fn parameters() {
    let program = |count| {
        class(&format!("void run({}int last) {{}}", repeated(count - 1, |index| format!("int p{index}, "))))
    };
    assert_limit(program, 254, 255, "too many parameters");
}

#[test]
fn array_dimensions() {
    assert_limit(
        |count| class(&format!("int{} cells;", "[]".repeat(count))),
        255,
        256,
        "too many dimensions",
    );
}

#[test]
fn string_constants() {
    assert_limit(
        |length| returning(&format!("\"{}\"", "a".repeat(length))),
        65_535,
        65_536,
        "string too long",
    );
}

#[test]
fn inheritance() {
    let program = |depth| {
        repeated(depth, |index| format!("class C{index} extends C{} {{}}\n", index + 1))
            + &format!("class C{depth} {{}}")
    };
    assert_limit(program, 200, 201, "more than 200 levels deep");
}

#[test]
fn constants_that_name_later_ones() {
    let program = |count| {
        let constant =
            |index| format!("static final int K{index} = Main.K{}{};\n", index + 1, " + 1".repeat(999));
        class(&format!("{} static final int K{count} = 0;", repeated(count, constant)))
    };
    assert_limit(program, 19, 30, "more than 20000 deep");
}

#[test]
fn types_that_double() {
    let chain = |length| {
        class(&format!(
            "class P<A, B> {{ P<P<A, B>, P<A, B>> next; }} P<?, ?> last = new P<Main, Main>(){};",
            ".next".repeat(length)
        ))
    };
    assert_limit(chain, 7, 100, "more than 1000 parts");
    let calls = |depth| {
        class(&format!(
            "<T> Map<T, T> two(T x) {{ return null; }} Object all = {};",
            nested("two(", "1", ")", depth)
        ))
    };
    assert_limit(calls, 7, 100, "too complex to infer");
}

#[test]
fn nested_generic_calls() {
    assert_limit(|depth| returning(&nested("same(", "x", ")", depth)), 50, 490, "too complex to infer");
}

#[test]
fn nested_lambdas_are_not_checked_once_for_every_path() {
    let members = "interface F<T, E extends Exception> { T get() throws E; }
        interface G { int get(); }
        <T, E extends Exception> T generic(F<T, E> f) throws E { return null; }
        int overloaded(F<Integer, Exception> f) { return 0; }
        int overloaded(G g) { return 0; }";
    for call in ["generic(() -> ", "overloaded(() -> "] {
        verify(
            &compile_text(&class(&format!("{members} Object all = {};", nested(call, "1", ")", 60))))
                .unwrap(),
        );
    }
}

#[test]
fn a_hundred_errors_are_shown_and_all_are_counted() {
    let errors = compile_text(&class(&repeated(500, |index| format!("Strng field{index};\n")))).unwrap_err();
    assert_eq!(errors.matches("did you mean `String`?").count(), 100);
    assert!(errors.ends_with("\n500 errors"));
}
