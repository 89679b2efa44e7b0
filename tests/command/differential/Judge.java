import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.Scanner;
import javax.tools.ToolProvider;

/** For each folder named on standard input: compiles its Main.java, runs that, and prints an empty line. */
public class Judge {
    public static void main(String[] args) throws Exception {
        for (Scanner folders = new Scanner(System.in); folders.hasNextLine(); System.out.println()) {
            Path folder = Path.of(folders.nextLine()), classes = folder.resolve("classes");
            String[] options = {"--release", "17", "-proc:none", "-Xlint:none", "-d", classes.toString(), folder + "/Main.java"};
            if (ToolProvider.getSystemJavaCompiler().run(null, null, null, options) != 0) continue;
            try (URLClassLoader loader = new URLClassLoader(new URL[] {classes.toUri().toURL()})) {
                loader.loadClass("Main").getMethod("main", String[].class).invoke(null, (Object) args);
            }
        }
    }
}
