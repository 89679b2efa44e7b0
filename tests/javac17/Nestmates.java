import java.util.function.*;

/** Nestmates call private methods with invokevirtual and invokeinterface. */
public class Nestmates {
    private int count;

    private String name() {
        return "outer";
    }

    interface Greeter {
        private String name() {
            return "interface";
        }

        private static String mark() {
            return "!";
        }

        default String greet() {
            Supplier<String> later = () -> name() + mark();
            return later.get();
        }
    }

    static class Sub extends Nestmates implements Greeter {
        private Sub() {}

        public String name() {
            return "sub";
        }
    }

    class Inner {
        static int made;

        private long bump() {
            return count += ++made;
        }
    }

    public static void main(String[] args) {
        Sub sub = new Sub();
        System.out.println(sub.name() + " " + ((Nestmates) sub).name() + " " + ((Greeter) sub).name() + " " + sub.greet());
        Function<Nestmates, String> name = Nestmates::name;
        Supplier<Sub> make = Sub::new;
        var inner = sub.new Inner();
        LongSupplier bump = inner::bump;
        System.out.println(name.apply(make.get()) + " " + bump.getAsLong() + " " + inner.bump());
    }
}
/* output
sub outer interface interface!
outer 1 3
*/
