import com.sun.source.util.JavacTask;
import java.util.List;
import javax.lang.model.element.Element;
import javax.lang.model.element.ElementKind;
import javax.lang.model.element.Modifier;
import javax.lang.model.element.PackageElement;
import javax.lang.model.util.Elements;
import javax.tools.ToolProvider;

/** Prints a line for each public top-level class of Java 8: its internal name, then the names of its members. */
public class Java8Names {
    public static void main(String[] args) {
        List<String> options = List.of("--release", "8", "-Xlint:-options", "-proc:none");
        Elements elements =
                ((JavacTask) ToolProvider.getSystemJavaCompiler().getTask(null, null, null, options, null, null))
                        .getElements();
        StringBuilder out = new StringBuilder();
        for (Module module : ModuleLayer.boot().modules()) {
            for (String name : module.getPackages()) {
                PackageElement found = name.matches("(java|org).*") ? elements.getPackageElement(name) : null;
                for (Element type : found == null ? List.<Element>of() : found.getEnclosedElements()) {
                    if (isVisible(type)) {
                        out.append(type.toString().replace('.', '/'));
                        type.getEnclosedElements().stream()
                                .filter(member -> isVisible(member) && member.getKind() != ElementKind.CONSTRUCTOR)
                                .forEach(member -> out.append(' ').append(member.getSimpleName()));
                        out.append('\n');
                    }
                }
            }
        }
        System.out.print(out);
    }

    private static boolean isVisible(Element element) {
        return element.getModifiers().contains(Modifier.PUBLIC) || element.getModifiers().contains(Modifier.PROTECTED);
    }
}
