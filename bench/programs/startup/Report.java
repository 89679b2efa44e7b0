import java.util.Map;
import java.util.TreeMap;

/** A first line that needs collections, lambdas, a regular expression and printf. */
public class Report {
    public static void main(String[] args) {
        Map<String, Integer> counts = new TreeMap<>();
        for (String word : "pump, valve;pump  fan".split("[,; ]+")) {
            counts.merge(word, 1, Integer::sum);
        }
        counts.forEach((word, count) -> System.out.printf("%-6s%5.1f%%%n", word, 25.0 * count));
    }
}
