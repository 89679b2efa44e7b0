/** Switch expressions with arrows, yield and handlers inside them. */
public class SwitchExpressions {
    enum Mode { OFF, IDLE, RUN, FAULT }

    static int power(Mode mode) {
        return switch (mode) {
            case OFF, FAULT -> 0;
            case IDLE -> 5;
            case RUN -> {
                int total = 0;
                for (int core = 1; core <= 4; core++) {
                    total += 10 * core;
                }
                yield total;
            }
        };
    }

    static double parse(long base, String text) {
        double value = switch (text) {
            case "half" -> 0.5;
            case "never" -> throw new IllegalArgumentException(text);
            default -> {
                try {
                    yield Integer.parseInt(text);
                } catch (NumberFormatException e) {
                    yield -1;
                }
            }
        };
        return base + value;
    }

    public static void main(String[] args) {
        for (var mode : Mode.values()) {
            switch (mode) {
                case FAULT -> System.out.println("fault");
                default -> System.out.println(mode + " " + power(mode));
            }
        }
        System.out.println(parse(10, "half") + " " + parse(10, "7") + " " + parse(10, "x"));
        System.out.println(new StringBuilder(switch (args.length) {
            case 0:
            case 1:
                yield "few";
            default:
                yield "many";
        }).reverse());
    }
}
/* output
OFF 0
IDLE 5
RUN 100
fault
10.5 17.0 9.0
wef
*/
