import java.util.*;

/** Records get equals, hashCode and toString through invokedynamic. */
public class Records {
    record Point(int x, int y) implements Comparable<Point> {
        Point {
            if (x < 0) {
                throw new IllegalArgumentException("x is " + x);
            }
        }

        public int compareTo(Point other) {
            return x * y - other.x * other.y;
        }
    }

    record Everything(boolean z, byte b, char c, short s, long l, float f, double d, String text) {}

    record Pair<A, B>(A first, B second) {}

    record Empty() {}

    static Everything sample(double d, String text) {
        return new Everything(true, (byte) -1, 'c', (short) 300, 1L << 40, 1.5f, d, text);
    }

    public static void main(String[] args) {
        Point point = new Point(3, 4);
        System.out.println(point + " " + point.hashCode() + " " + point.equals(new Point(3, 4)) + " " + point.equals(null));
        System.out.println(sample(2.5, null) + " " + sample(2.5, "t").hashCode());
        System.out.println(sample(Double.NaN, null).equals(sample(Double.NaN, null)) + " " + sample(0.0, "").equals(sample(-0.0, "")));
        System.out.println(new Pair<>(point, new Pair<>("a", new Empty())) + " " + new Empty().hashCode());
        int[] array = {1};
        System.out.println(new Pair<>(array, 1).equals(new Pair<>(array.clone(), 1)) + " " + (point instanceof Record));
        record Local(String name) {}
        Set<Local> names = new HashSet<>(Arrays.asList(new Local("a"), new Local("a")));
        System.out.println(names + " " + Collections.max(Arrays.asList(point, new Point(5, 5))).x());
        try {
            new Point(-1, 0);
        } catch (IllegalArgumentException e) {
            System.out.println(e.getMessage());
        }
    }
}
/* output
Point[x=3, y=4] 97 true false
Everything[z=true, b=-1, c=c, s=300, l=1099511627776, f=1.5, d=2.5, text=null] 419707181
true false
Pair[first=Point[x=3, y=4], second=Pair[first=a, second=Empty[]]] 0
false true
[Local[name=a]] 5
x is -1
*/
