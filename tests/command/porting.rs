//! Source trees that were written for other VMs.

use std::collections::{BTreeMap, BTreeSet};

use ristretto_classfile::ClassFile;

use crate::support::jdk::Jdk;
use crate::support::process;
use crate::{Folder, skip};

/// The classes of the RTSJ 1.0.2 that the library lacks.
const RTSJ_LEFT_OUT: &str = "ImmortalPhysicalMemory LTPhysicalMemory PhysicalMemoryManager PhysicalMemoryTypeFilter \
    RationalTime RealtimeSecurity VTPhysicalMemory";

const WITH_A_WINDOW: &str = r#"import java.awt.event.*;
import java.io.*;
import java.util.*;
import javax.swing.*;
import static java.util.stream.Collectors.toList;
public class Main implements Serializable {
    static class Window extends JFrame implements ActionListener {
        final JButton button = new JButton("stop");
        Window() { super("plant"); button.addActionListener(event -> System.exit(0)); }
        @Override public void actionPerformed(ActionEvent event) { repaint(); }
    }
    Window window;
    Map<String, java.awt.Color> colours = new HashMap<>();
    static List<String> copy(List<String> names) { return names.stream().collect(toList()); }
    static void show() { SwingUtilities.invokeLater(() -> new Window().setVisible(true)); }
    private void writeObject(ObjectOutputStream out) throws NotSerializableException { out.defaultWriteObject(); }
    public static void main(String[] args) { System.out.println(new Main().colours); CALLS }
}"#;

#[test]
fn left_out_parts_of_java_matter_only_if_they_can_be_reached() {
    let folder = Folder::new();
    folder.write("Main.java", WITH_A_WINDOW.replace("CALLS", ""));
    folder.rtvm("Main.java").prints("{}\n");
    folder
        .rtvm("compile Main.java -d classes")
        .ends(1, &["class javax.swing.JFrame is left out", "Main.java:7:"]);

    folder.write("Main.java", WITH_A_WINDOW.replace("CALLS", "copy(null); show();"));
    let places =
        ["Main.java:14: class java.util.stream.Collectors", "Main.java:15: class javax.swing.SwingUtilities"];
    assert_eq!(folder.rtvm("Main.java").ends(1, &places).stdout, "");

    folder.write("Main.java", WITH_A_WINDOW.replace("CALLS", "} void unused(List<JFram> a) { a.straem();"));
    folder.rtvm("Main.java").ends(1, &["cannot find symbol: class JFram", "straem"]);
}

#[test]
fn classes_are_found_by_string_and_in_files_of_other_names() {
    let folder = Folder::with_main(
        r#"for (String name : new String[] {"laws.Pid", "laws.Pid$Tuned"}) System.out.println(Class.forName(name).getName());
        System.out.println(new Helper().getClass());"#,
    );
    folder.write("laws/Pid.java", "package laws; public class Pid { static class Tuned {} }");
    folder.write("laws/Unused.java", "not Java");
    folder.write("Other.java", "public class Other {} class Helper {}");
    folder.rtvm("Main.rtj").prints("laws.Pid\nlaws.Pid$Tuned\nclass Helper\n");
    folder.write("Third.java", "class Helper {}");
    folder.rtvm("Main.rtj").ends(1, &["cannot find symbol: class Helper"]);
}

#[test]
fn stubs_of_the_rtsj_give_way_to_the_real_classes() {
    let folder = Folder::with_main("System.out.println(new RelativeTime(1, 0).add(0, 5));");
    folder.write("javax/realtime/RelativeTime.java", "package javax.realtime; public class RelativeTime {}");
    for program in ["Main.rtj", "."] {
        folder.rtvm(program).prints("(1 ms, 5 ns)\n");
    }
}

/// Whether a class of the library declares or inherits a member of this name.
fn has_member(class: &str, name: &str) -> bool {
    let file = ClassFile::from_bytes(rtvm_stdlib::class(class).unwrap()).unwrap();
    let pool = &file.constant_pool;
    let fields = file.fields.iter().map(|field| field.name_index);
    let mut names = fields.chain(file.methods.iter().map(|method| method.name_index));
    let mut supertypes = file.interfaces.iter().chain([&file.super_class]).filter(|&&index| index != 0);
    names.any(|index| pool.try_get_utf8(index).unwrap() == name)
        || rtvm_stdlib::class(&format!("{class}${name}")).is_some()
        || supertypes.any(|&index| has_member(&pool.try_get_class(index).unwrap().to_rust_string(), name))
}

/// With `RTVM_TEST_BLESS` set, this writes the list instead.
#[test]
fn the_list_of_what_is_left_out_is_java_8_less_the_library() {
    let Some(jdk) = Jdk::find() else {
        return skip("the list of what is left out: no JDK 17 or newer is installed");
    };
    let java_8 = process::run(jdk.java().arg("tests/command/Java8Names.java"), "").unwrap();
    let mut lacking: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    lacking.insert("javax/realtime/".into(), RTSJ_LEFT_OUT.split(' ').collect());
    for mut words in java_8.ends(0, &[]).stdout.lines().map(|line| line.split(' ')) {
        let class = words.next().unwrap();
        if rtvm_stdlib::class(class).is_none() {
            let (package, name) = class.rsplit_once('/').unwrap();
            lacking.entry(format!("{package}/")).or_default().insert(name);
            continue;
        }
        for member in words.filter(|member| !has_member(class, member)) {
            lacking.entry(format!("{class}.")).or_default().insert(member);
        }
    }
    let line =
        |(head, names): (String, BTreeSet<&str>)| format!("{head} {}\n", Vec::from_iter(names).join(" "));
    let (expected, path) = (lacking.into_iter().map(line).collect::<String>(), "stdlib/left-out.txt");
    if std::env::var_os("RTVM_TEST_BLESS").is_some() {
        return std::fs::write(path, expected).unwrap();
    }
    // A JDK lists a package of Java 8 only if it still has it, so the file may name more than this one does.
    let listed = std::fs::read_to_string(path).unwrap();
    let stale = expected.lines().find(|line| !listed.lines().any(|listed| listed == *line));
    assert_eq!(stale, None, "{path} lacks this line; run this test with RTVM_TEST_BLESS=1");
}
