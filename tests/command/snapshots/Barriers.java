import javax.realtime.AGCMemory;

/** The barriers of a program with scopes and AGCMemory. */
public class Barriers {
    interface Case {
        Object run(Object[] slots);
    }

    // gone: Invocation
    // gone: Check(NoHeap)
    static class CannotAllocate implements Case {
        public Object run(Object[] slots) {
            return slots[0];
        }
    }

    // stays: BeginInvocation
    // stays: EndInvocation
    static class Allocates implements Case {
        public Object run(Object[] slots) {
            return new int[slots.length];
        }
    }

    // stays: Check(Assignment)
    static class StoresAnyObject implements Case {
        public Object run(Object[] slots) {
            return slots[0] = slots[1];
        }
    }

    // gone: Check(Assignment)
    static class StoresImmortalObject implements Case {
        public Object run(Object[] slots) {
            return slots[0] = "a literal";
        }
    }

    // stays: Lock
    static class Monitor implements Case {
        public synchronized Object run(Object[] slots) {
            return slots;
        }
    }

    public static void main(String[] args) {
        Case[] cases = {new CannotAllocate(), new Allocates(), new StoresAnyObject(), new StoresImmortalObject(), new Monitor()};
        new AGCMemory(4096).enter(() -> {
            for (Case one : cases) {
                one.run(new Object[2]);
            }
        });
    }
}
