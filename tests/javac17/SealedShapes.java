/** Sealed hierarchies, taken apart with instanceof patterns. */
public class SealedShapes {
    sealed interface Expr permits Constant, Sum, Scaled {}

    record Constant(long value) implements Expr {}

    record Sum(Expr left, Expr right) implements Expr {}

    static non-sealed class Scaled implements Expr {
        final Expr inner;

        Scaled(Expr inner) {
            this.inner = inner;
        }

        long factor() {
            return 2;
        }
    }

    static Expr simplify(Expr e) {
        if (e instanceof Sum s && simplify(s.left()) instanceof Constant a
                && simplify(s.right()) instanceof Constant b) {
            return new Constant(a.value() + b.value());
        }
        if (!(e instanceof Scaled scaled)) {
            return e;
        }
        return simplify(scaled.inner) instanceof Constant c ? new Constant(c.value() * scaled.factor()) : e;
    }

    public static void main(String[] args) throws Exception {
        var tripled = new Scaled(new Constant(5)) {
            long factor() {
                return 3;
            }
        };
        System.out.println(simplify(new Sum(new Scaled(new Sum(new Constant(1), new Constant(2))), tripled)));
        System.out.println(simplify(new Sum(null, new Constant(1))));
        AutoCloseable resource = () -> System.out.println("closed");
        try (resource) {
            System.out.println(tripled.factor());
        }
    }
}
/* output
Constant[value=21]
Sum[left=null, right=Constant[value=1]]
3
closed
*/
