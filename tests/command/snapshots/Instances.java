import java.util.ArrayList;
import java.util.LinkedList;
import java.util.List;

/** Calls, allocation and monitors in a program with one thread. */
public class Instances {
    interface Case {
        int run(int number);
    }

    static final class Point {
        final int x;

        Point(int x) {
            this.x = x;
        }

        Point moved(int step) {
            return new Point(x + step);
        }
    }

    static Object kept;
    static List<Integer> array, linked;

    // gone: New
    // gone: Call
    static class LocalObject implements Case {
        public int run(int number) {
            return new Point(number).moved(2).x;
        }
    }

    // stays: New Instances$Point
    static class EscapingObject implements Case {
        public int run(int number) {
            kept = new Point(number);
            return number;
        }
    }

    // gone: New
    // gone: Call
    static class LocalBox implements Case {
        public int run(int number) {
            Integer box = number;
            return box + 1;
        }
    }

    // gone: Call
    // gone: Selects
    static class OnlyOneClassReachesTheField implements Case {
        public int run(int number) {
            return array.size() + linked.size();
        }
    }

    // gone: Lock
    static class Monitor implements Case {
        public synchronized int run(int number) {
            return number + 1;
        }
    }

    // stays: Store(Both)
    // stays: Store(Shared) kept
    // gone: Check(Assignment)
    static class InitialisingStore implements Case {
        Object inner;

        public int run(int number) {
            InitialisingStore outer = new InitialisingStore();
            outer.inner = new Object();
            kept = outer;
            return number;
        }
    }

    public static void main(String[] args) {
        array = new ArrayList<>();
        linked = new LinkedList<>();
        Case[] cases = {new LocalObject(), new EscapingObject(), new LocalBox(), new OnlyOneClassReachesTheField(),
            new Monitor(), new InitialisingStore()};
        for (Case one : cases) {
            one.run(args.length);
        }
    }
}
