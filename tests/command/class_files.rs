//! Class files that no compiler writes. The linker refuses those that could break memory safety, and the VM checks
//! at run time what the verifier leaves to it.

#[path = "../../verifier/tests/agreement/assembler.rs"]
mod assembler;

use crate::Folder;
use crate::support::process::Outcome;

const MAIN: &str = "method public static main ([Ljava/lang/String;)V";

/// The class `Case`, in the notation of `verifier/tests/agreement/cases.txt`, and without stack maps.
pub fn assemble(text: &str) -> Vec<u8> {
    assembler::assemble(&text.split(',').map(str::trim).collect::<Vec<_>>(), 49)
}

fn run(folder: &Folder, options: &str, text: &str) -> Outcome {
    folder.write("Case.class", assemble(text));
    folder.rtvm(&format!("{options} -cp . Case"))
}

#[test]
fn unsafe_classes_are_refused_before_main() {
    let folder = Folder::new();
    let chars = "ldc_w \"a\", getfield java/lang/String value [C";
    for (text, message) in [
        (format!("{MAIN}, iconst_1, arraylength, return"), "fails verification"),
        (format!("{MAIN}, ldc_w \"a\", arraylength, return"), "fails verification"),
        (
            format!("{MAIN}, new java/lang/String, invokevirtual java/lang/String length ()I, return"),
            "fails verification",
        ),
        (format!("{MAIN}, nop"), "fails verification"),
        (format!("{MAIN}, {chars}, return"), "java.lang.String.value is not accessible"),
        (
            format!("{MAIN}, aconst_null, putstatic java/lang/Boolean TRUE Ljava/lang/Boolean;, return"),
            "is final",
        ),
        (format!("{MAIN}, new java/lang/Number, return"), "is abstract"),
        (format!("{MAIN}, invokestatic java/lang/Object hashCode ()I, return"), "is not static"),
        (format!("extends java/lang/String, {MAIN}, return"), "java.lang.String is final"),
        (format!("extends Case, {MAIN}, return"), "its own superclass"),
        (format!("implements java/lang/Thread, {MAIN}, return"), "is not an interface"),
        (format!("method public notify ()V, return, {MAIN}, return"), "overrides the final method"),
        (format!("method static native f ()V, {MAIN}, invokestatic Case f ()V, return"), "native methods"),
    ] {
        run(&folder, "", &text).ends(1, &[message]);
    }
}

#[test]
fn a_program_cannot_reach_the_internal_natives() {
    let folder = Folder::with_main("rtvm.internal.Posix.close(1);");
    folder.rtvm("Main.rtj").ends(1, &["Main.rtj:3", "rtvm.internal"]);
    let close = "iconst_1, invokestatic rtvm/internal/Posix close (I)I, return";
    for text in [format!("{MAIN}, {close}"), format!("extends rtvm/internal/Posix, {MAIN}, return")] {
        run(&folder, "", &text).ends(1, &["rtvm.internal.Posix is"]);
    }
    for name in ["rtvm/internal/Case", "java/lang/Case"] {
        folder.write(&format!("{name}.class"), renamed(&assemble(&format!("{MAIN}, {close}")), "Case", name));
        folder.rtvm(&format!("-cp . {name}")).ends(1, &["Case is missing"]);
    }
}

/// Replaces a text of the constant pool, wherever it stands.
pub fn renamed(class: &[u8], old: &str, new: &str) -> Vec<u8> {
    let entry = |text: &str| [&[1], &(text.len() as u16).to_be_bytes()[..], text.as_bytes()].concat();
    let (old, mut class) = (entry(old), class.to_vec());
    while let Some(place) = class.windows(old.len()).position(|window| window == old) {
        class.splice(place..place + old.len(), entry(new));
    }
    class
}

#[test]
fn what_the_verifier_lets_pass_is_checked_at_run_time() {
    let folder = Folder::new();
    let (string, task) = ("ldc_w \"a\"", "Ljava/lang/Runnable;");
    let strings = "iconst_1, anewarray java/lang/String";
    for (parameter, argument, body, thrown) in [
        (
            task,
            string,
            "aload_0, invokeinterface *java/lang/Runnable run ()V 1",
            "IncompatibleClassChangeError",
        ),
        (task, string, "aload_0, checkcast java/lang/Runnable, pop", "ClassCastException"),
        (
            task,
            string,
            "iconst_1, anewarray java/lang/Runnable, iconst_0, aload_0, aastore",
            "ArrayStoreException",
        ),
        (
            "[Ljava/lang/Runnable;",
            strings,
            "aload_0, iconst_0, new java/lang/Thread, dup, invokespecial java/lang/Thread <init> ()V, aastore",
            "ArrayStoreException",
        ),
        ("C", "iconst_m1", "ldc_w 65536, newarray 10, iload_0, iconst_1, iastore", "ArrayIndexOutOfBounds"),
        ("Z", "bipush 100", "iconst_2, newarray 10, iload_0, iconst_1, iastore", "ArrayIndexOutOfBounds"),
        ("Ljava/lang/Object;", string, "aload_0, monitorexit", "IllegalMonitorState"),
    ] {
        // The loop makes the method hot, so that the optimiser sees it.
        let text = format!(
            "method static f ({parameter})V, {body}, return,
             {MAIN}, again: {argument}, invokestatic Case f ({parameter})V, aload_0, arraylength, ifne again, return"
        );
        for options in ["-O0", ""] {
            run(&folder, options, &text).ends(1, &["Exception in thread \"main\"", thrown]);
        }
    }
}

#[test]
fn code_that_the_verifier_never_reached_is_left_out() {
    let folder = Folder::new();
    let hello = "getstatic java/lang/System out Ljava/io/PrintStream;, ldc_w \"hello\",
        invokevirtual java/io/PrintStream println (Ljava/lang/String;)V, return";
    for nonsense in ["iadd, return", "pop, invokestatic java/lang/Math abs (I)I, return", "pop2, nop"] {
        let text = format!("{MAIN}, {hello}, a: nop, b: {nonsense}, catch a b b java/lang/Exception");
        for options in ["-O0", ""] {
            run(&folder, options, &text).prints("hello\n");
        }
    }
}

/// The verifier lets a missing class stand for any other, so it must not turn up later.
#[test]
fn a_class_that_was_refused_once_stays_refused() {
    let folder = Folder::new();
    let wrong = "method public notify ()V, return,
        method public <init> ()V, aload_0, invokespecial java/lang/Object <init> ()V, return";
    folder.write("Wrong.class", renamed(&assemble(wrong), "Case", "Wrong"));
    let text = format!(
        "{MAIN}, new Wrong, dup, invokespecial Wrong <init> ()V, invokevirtual java/lang/String length ()I, return"
    );
    run(&folder, "", &text).ends(1, &["overrides the final method"]);
}

#[test]
fn a_class_may_have_the_name_of_a_lambda() {
    // A lambda's class is numbered by how many classes there are, which these bring into their own range.
    let each = |part: &str| {
        (400..800).map(|number| part.replace('#', &format!("Main$$Lambda${number}"))).collect::<String>()
    };
    let calls = each("#.count();");
    let folder = Folder::with_main(&format!(
        "{calls} Runnable lambda = () -> {{}}; {calls}
        System.out.println(Integer.parseInt(lambda.getClass().getName().substring(13)) / 400);"
    ));
    folder.write("Main.rtj", folder.read("Main.rtj") + &each("class # { static void count() {} }"));
    folder.rtvm("Main.rtj").prints("1\n");
}
