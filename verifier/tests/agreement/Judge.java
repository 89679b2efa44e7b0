import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.lang.module.ModuleFinder;
import java.lang.module.ModuleReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.stream.Collectors;
import javax.tools.ToolProvider;

/** Answers requests of one line with one line: HotSpot's verdict on a class, a library class, or javac's output. */
public class Judge {
    private static final HexFormat HEX = HexFormat.of();

    private static final class Loader extends ClassLoader {
        String verdictOn(byte[] bytes) {
            try {
                // Initialising a class links it, and linking verifies it.
                Class.forName(defineClass(null, bytes, 0, bytes.length).getName(), true, this);
                return "accepted";
            } catch (VerifyError | ClassFormatError refusal) {
                return "refused " + String.valueOf(refusal.getMessage()).replaceAll("\\s+", " ");
            } catch (LinkageError | ClassNotFoundException | SecurityException other) {
                return "unlinked";
            }
        }
    }

    private static String libraryClass(String name) throws IOException {
        try (InputStream in = ClassLoader.getSystemResourceAsStream(name + ".class")) {
            return in == null ? "" : HEX.formatHex(in.readAllBytes());
        }
    }

    private static String baseClasses() throws IOException {
        try (ModuleReader base = ModuleFinder.ofSystem().find("java.base").orElseThrow().open()) {
            return base.list().filter(name -> name.endsWith(".class") && name.contains("/")).sorted()
                    .map(name -> name.substring(0, name.lastIndexOf('.'))).collect(Collectors.joining(" "));
        }
    }

    private static String compile(String release, String source) throws IOException {
        Path folder = Files.createTempDirectory("rtvm-verifier-");
        Path output = folder.resolve("Sample.class");
        ToolProvider.getSystemJavaCompiler()
                .run(null, null, null, "--release", release, "-Xlint:-options", "-d", folder.toString(), source);
        byte[] bytes = Files.readAllBytes(output);
        Files.delete(output);
        Files.delete(folder);
        return HEX.formatHex(bytes);
    }

    public static void main(String[] args) throws IOException {
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
        for (String request; (request = requests.readLine()) != null;) {
            String[] fields = request.split("\t");
            System.out.println(switch (fields[0]) {
                case "judge" -> new Loader().verdictOn(HEX.parseHex(fields[1]));
                case "library" -> libraryClass(new String(HEX.parseHex(fields[1])));
                case "list" -> baseClasses();
                case "compile" -> compile(fields[1], fields[2]);
                default -> throw new IllegalArgumentException(request);
            });
        }
    }
}
