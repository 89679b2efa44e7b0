/** String concatenation through invokedynamic, with every type and awkward constants. */
public class IndyConcatenation {
    static class Silent {
        public String toString() {
            return null;
        }
    }

    static String all(boolean z, byte b, char c, short s, int i, long l, float f, double d, Object o) {
        return z + "," + b + c + s + "," + i + l + "," + f + "," + d + o;
    }

    public static void main(String[] args) {
        System.out.println(all(true, (byte) -1, 'c', (short) 2, Integer.MIN_VALUE, Long.MIN_VALUE, 0.1f, 1e-5, null));
        System.out.println(all(false, (byte) 0, '€', (short) -2, 0, 7, Float.NaN, -0.0, new Silent()));
        int n = args.length;
        // These two characters are the tags of a concatenation recipe.
        String tagged = "\1" + n + "a\2b" + n + "\1\2";
        for (char c : tagged.toCharArray()) {
            System.out.print((int) c + ";");
        }
        System.out.println();
        String empty = "";
        String text = "text";
        System.out.println((text + empty == text) + " " + (empty + n) + (String) null + 'x' + 1.0f + n);
        Integer boxed = 5;
        text += boxed;
        text += text;
        System.out.println(text);
        System.out.println("""
            A text block \
            on one line,
              "indented"\s""" + n);
    }
}
/* output
true,-1c2,-2147483648-9223372036854775808,0.1,1.0E-5null
false,0€-2,07,NaN,-0.0null
1;48;97;2;98;48;1;2;
false 0nullx1.00
text5text5
A text block on one line,
  "indented" 0
*/
