import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileManager;
import javax.tools.JavaFileObject;
import javax.tools.SimpleJavaFileObject;
import javax.tools.ToolProvider;

/**
 * Keeps one javac warm for the whole test run.
 *
 * A request is a line of tab-separated fields: release, output folder, sources. The answer is one line of file,
 * line number and message for each error, and then an empty line.
 */
public class CompileServer {
    /** A source of any extension. It keeps its own name, so that stack traces say Name.rtj. */
    static final class Source extends SimpleJavaFileObject {
        private final Path path;

        Source(Path path) {
            super(path.toUri(), Kind.SOURCE);
            this.path = path;
        }

        @Override
        public CharSequence getCharContent(boolean ignoreEncodingErrors) throws IOException {
            return Files.readString(path);
        }

        @Override
        public boolean isNameCompatible(String simpleName, Kind kind) {
            return path.getFileName().toString().startsWith(simpleName + ".");
        }
    }

    public static void main(String[] args) throws IOException {
        JavaCompiler javac = ToolProvider.getSystemJavaCompiler();
        Map<String, JavaFileManager> filesByRelease = new HashMap<>();
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String request; (request = requests.readLine()) != null;) {
            String[] fields = request.split("\t");
            List<Source> sources = new ArrayList<>();
            for (int i = 2; i < fields.length; i++) {
                sources.add(new Source(Path.of(fields[i])));
            }
            JavaFileManager files =
                    filesByRelease.computeIfAbsent(fields[0], release -> javac.getStandardFileManager(null, null, null));
            List<String> options = List.of("--release", fields[0], "-d", fields[1], "-cp", fields[1], "-proc:none",
                    "-Xlint:none", "-Xmaxerrs", "1000");
            DiagnosticCollector<JavaFileObject> diagnostics = new DiagnosticCollector<>();
            boolean compiled = javac.getTask(null, files, diagnostics, options, null, sources).call();
            int errors = 0;
            for (Diagnostic<? extends JavaFileObject> diagnostic : diagnostics.getDiagnostics()) {
                if (diagnostic.getKind() == Diagnostic.Kind.ERROR) {
                    String file = diagnostic.getSource() == null ? "" : diagnostic.getSource().getName();
                    String message = diagnostic.getMessage(null).replaceAll("\\s+", " ");
                    System.out.println(file + "\t" + Math.max(0, diagnostic.getLineNumber()) + "\t" + message);
                    errors++;
                }
            }
            if (!compiled && errors == 0) {
                System.out.println("\t0\tjavac failed without a diagnostic");
            }
            System.out.println();
            System.out.flush();
        }
    }
}
