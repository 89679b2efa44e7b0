/** The checks of the language. The cases are too many for their call to be inlined. */
public class Checks {
    interface Case {
        int run(int[] numbers, Object object);
    }

    static final class Cell {
        int value = 3;
    }

    static class Early {
        static final int[] TABLE = {1, 2, 3};
    }

    static class Late {
        static long start = System.nanoTime();
    }

    // gone: Check
    // stays: Kernel
    static class Sum implements Case {
        public int run(int[] numbers, Object object) {
            if (numbers == null) {
                return 0;
            }
            int sum = 0;
            for (int index = 0; index < numbers.length; index++) {
                sum += numbers[index];
            }
            return sum;
        }
    }

    // stays: Check(Bounds)
    // stays: Check(NotNull)
    static class Indirect implements Case {
        public int run(int[] numbers, Object object) {
            return numbers[numbers[0]];
        }
    }

    // gone: Check(Cast)
    // gone: Check(NotNull)
    static class TestedCast implements Case {
        public int run(int[] numbers, Object object) {
            return object instanceof Cell ? ((Cell) object).value : 0;
        }
    }

    // stays: Check(Cast)
    static class BlindCast implements Case {
        public int run(int[] numbers, Object object) {
            return numbers == null ? ((Cell) object).value : 0;
        }
    }

    // gone: Initialize Checks$Early
    // stays: Initialize Checks$Late
    static class Statics implements Case {
        public int run(int[] numbers, Object object) {
            return Early.TABLE[1] + (int) Late.start;
        }
    }

    /** Its initialiser runs late, but makes no instance, so an instance proves that it is over. */
    // gone: Initialize
    static class OwnStatics implements Case {
        static long start = System.nanoTime();

        public int run(int[] numbers, Object object) {
            return (int) start;
        }
    }

    // stays: Initialize Checks$EarlyInstance
    static class EarlyInstance implements Case {
        static final Case ONLY = new EarlyInstance();
        static long start = System.nanoTime();

        public int run(int[] numbers, Object object) {
            return (int) start;
        }
    }

    // gone: Call
    // gone: Native
    // stays: SquareRoot
    // stays: Maximum
    static class Intrinsics implements Case {
        public int run(int[] numbers, Object object) {
            return Math.max((int) Math.sqrt(numbers.length), numbers.length);
        }
    }

    // gone: Poll
    // gone: Branch
    static class FewPasses implements Case {
        public int run(int[] numbers, Object object) {
            int hash = numbers.length;
            for (int pass = 0; pass < 3; pass++) {
                hash ^= hash << 5;
            }
            return hash;
        }
    }

    // gone: Check(Bounds)
    // gone: Kernel
    static class HoistedAndUnrolled implements Case {
        int factor = 31;

        public int run(int[] numbers, Object object) {
            int hash = 0;
            for (int number : numbers) {
                hash = hash * factor + number;
            }
            return hash;
        }
    }

    public static void main(String[] args) {
        Case[] cases = {new Sum(), new Indirect(), new TestedCast(), new BlindCast(), new Statics(), new Intrinsics(),
            new OwnStatics(), EarlyInstance.ONLY, new FewPasses(), new HoistedAndUnrolled()};
        for (Case one : cases) {
            one.run(new int[9], args.length > 0 ? args : new Cell());
        }
    }
}
