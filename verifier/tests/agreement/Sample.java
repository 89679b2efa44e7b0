import java.io.IOException;
import java.io.Reader;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.LinkedList;
import java.util.List;

/** Many kinds of instruction and stack map in one class, for the tests to damage. It has no initialiser, so none of it runs. */
public class Sample extends AbstractList<String> implements Cloneable {
    static final long LIMIT = 1L << 40;
    private static double total;
    private final String[] words;
    private long hits;

    Sample(boolean big) {
        this(big ? new String[big ? 8 : 4] : null);
    }

    Sample(String[] words) {
        this.words = words;
        modCount++;
    }

    @Override
    public String get(int index) {
        hits++;
        return words[index] + index + hits;
    }

    @Override
    public int size() {
        return super.isEmpty() ? 0 : words.length;
    }

    Object copy() throws CloneNotSupportedException {
        return hits > LIMIT ? words.clone() : clone();
    }

    static double mix(int i, long l, float f, double d) {
        for (short s = 0; s < i; s += 300) {
            l = l << s ^ -l % 7 | (long) f;
            f = f * 2 - (float) d / (byte) i;
            d = d > f ? total += l : (char) (int) d;
        }
        return f < l ? d : i;
    }

    static long arrays(int size) {
        long[][] grid = new long[size][3];
        byte[] bytes = {1};
        boolean[] flags = new boolean[size];
        char[] chars = {'a'};
        float[] floats = {0.5f};
        flags[0] = ++bytes[0] > chars[0]++;
        floats[0] += new double[] {1.5}[0] + new short[] {1}[0];
        return grid[0][1]++ + (grid[1][2] = size);
    }

    static int choose(int key, Object value) {
        switch (key) {
            case 1: return value instanceof String ? ((String) value).length() : 0;
            case 2: key++;
            case 3: break;
            default: throw new IllegalStateException(key > 0 ? "high" : "low");
        }
        switch (key) {
            case -100: return 1;
            case 9000: return 2;
            default: return value == null || value == Sample.class ? 3 : 4;
        }
    }

    int guarded(Reader reader) {
        try (Reader open = reader) {
            synchronized (this) {
                return open.read();
            }
        } catch (IOException | IllegalStateException failure) {
            return failure.getMessage().length();
        } finally {
            hits = 0;
        }
    }

    static int joined(boolean linked, long extra) {
        AbstractList<String> list = linked ? new LinkedList<>() : new ArrayList<>();
        Number[] numbers = linked ? new Integer[1] : new Long[1];
        List<String> view = list.subList(0, numbers[0].intValue());
        return view.size() + (int) extra;
    }
}
