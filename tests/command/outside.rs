//! The parts of the RTSJ that reach outside the process: raw memory and signals.

use crate::Folder;

#[test]
fn raw_memory_reads_and_writes_the_file_that_is_named() {
    let folder = Folder::with_main(
        r#"RawMemoryFloatAccess raw = new RawMemoryFloatAccess("device", 8, 32);
        System.out.printf("%x %x %x %x%n", raw.getByte(0), raw.getShort(2), raw.getInt(1), raw.getLong(24));
        short[] shorts = new short[3];
        raw.getShorts(0, shorts, 1, 2);
        System.out.println(Arrays.toString(shorts));
        raw.setBytes(0, "rtvm".getBytes(), 0, 4);
        raw.setInts(4, new int[] {0, 0x2a2a2a2a}, 1, 1);
        raw.setDouble(9, 2.5);
        System.out.println(raw.getDouble(9));
        Runnable[] refused = {
            () -> raw.getByte(-1),
            () -> raw.getByte(32),
            () -> raw.getInt(29),
            () -> raw.setLongs(0, new long[5], 0, 5),
            () -> raw.getBytes(0, new byte[2], 1, 2),
            () -> new RawMemoryAccess("device", 64, 1),
            () -> new RawMemoryAccess("device", 8, 57),
            () -> new RawMemoryAccess("other", 1),
            () -> { raw.unmap(); raw.getByte(0); },
        };
        for (Runnable step : refused) {
            try { step.run(); } catch (RuntimeException e) { System.out.println(e.getClass().getSimpleName()); }
        }"#,
    );
    folder.write("registers", Vec::from_iter(0..64));
    folder.rtvm("--raw-memory device=registers Main.rtj").prints(
        "8 b0a c0b0a09 2726252423222120\n[0, 2312, 2826]\n2.5\n\
         OffsetOutOfBoundsException\nOffsetOutOfBoundsException\nSizeOutOfBoundsException\n\
         SizeOutOfBoundsException\nArrayIndexOutOfBoundsException\nOffsetOutOfBoundsException\n\
         SizeOutOfBoundsException\nUnsupportedPhysicalMemoryException\nSizeOutOfBoundsException\n",
    );
    assert_eq!(&std::fs::read(folder.path().join("registers")).unwrap()[7..17], b"\x07rtvm****\x10");

    let folder = Folder::with_main(r#"System.out.println(new RawMemoryAccess("window", 2).getShort(0));"#);
    folder.write("registers", [&[0; 4100][..], &[1, 1]].concat());
    folder.rtvm("--raw-memory window=registers,2,4100 Main.rtj").prints("257\n");
    assert!(folder.rtvm("--raw-memory window=absent Main.rtj").stderr.contains("absent"));
    assert!(folder.rtvm("--raw-memory window=registers,1M Main.rtj").stderr.contains("registers"));
}

#[test]
fn raw_memory_that_has_shrunk_gives_an_exception() {
    let folder = Folder::with_main(
        r#"RawMemoryFloatAccess raw = new RawMemoryFloatAccess("device", 8192);
        java.io.RandomAccessFile file = new java.io.RandomAccessFile("registers", "rw");
        file.setLength(4096);
        Runnable[] accesses = {
            () -> raw.getByte(4096), () -> raw.getShort(4096), () -> raw.getInt(4096), () -> raw.getLong(4096),
            () -> raw.setByte(4096, (byte) 1), () -> raw.setShort(4096, (short) 1), () -> raw.setInt(4096, 1),
            () -> raw.setDouble(4096, 1), () -> raw.getLong(4093), () -> raw.setInt(4095, 1),
            () -> raw.getBytes(4000, new byte[200], 0, 200), () -> raw.setFloats(4000, new float[50], 0, 50),
        };
        int refused = 0;
        for (Runnable access : accesses) {
            try { access.run(); } catch (SizeOutOfBoundsException e) { refused++; }
        }
        raw.setLong(8, Long.MIN_VALUE);
        System.out.println(refused + " " + raw.getLong(8));

        // Now the file comes and goes while another thread is using it.
        java.util.concurrent.atomic.AtomicIntegerArray outcomes = new java.util.concurrent.atomic.AtomicIntegerArray(2);
        Thread user = new Thread(() -> {
            for (long[] block = new long[1024]; ; ) {
                try {
                    raw.setLongs(0, block, 0, 1024);
                    raw.getLongs(0, block, 0, 1024);
                    outcomes.incrementAndGet(1);
                } catch (SizeOutOfBoundsException e) {
                    outcomes.incrementAndGet(0);
                }
            }
        });
        user.setDaemon(true);
        user.start();
        for (int round = 0; round < 40; round++) {
            int before = outcomes.get(round % 2);
            file.setLength(round % 2 * 8192);
            while (outcomes.get(round % 2) == before) Thread.sleep(1);
        }
        System.out.println("alive");"#,
    );
    let output = "12 -9223372036854775808\nalive\n";
    for launcher in ["", "env --block-signal=BUS"] {
        folder.write("registers", [0; 8192]);
        folder.shell(&format!("{launcher} \"$RTVM\" --raw-memory device=registers Main.rtj")).prints(output);
    }
}

/// Each thread stores and then loads what the other stores. Without a fence both loads can overtake their stores.
#[test]
fn a_raw_load_does_not_overtake_a_raw_store() {
    if std::thread::available_parallelism().unwrap().get() < 2 {
        return crate::skip("the order of raw accesses: it takes two CPUs to see");
    }
    let folder = Folder::with_main(
        r#"RawMemoryAccess raw = new RawMemoryAccess("device", 4096);
        class Rounds { volatile int begun, done, seen; }
        Rounds rounds = new Rounds();
        Thread other = new Thread(() -> {
            for (int round = 1; ; round++) {
                for (int spins = 1; rounds.begun < round; spins++) if (spins % 4096 == 0) Thread.yield();
                raw.setInt(0, round);
                rounds.seen = raw.getInt(1024);
                rounds.done = round;
            }
        });
        other.setDaemon(true);
        other.start();
        int missed = 0;
        int[] value = {0};
        // On a busy machine the two seldom run together, and the rounds are cut short.
        for (int round = 1, yields = 0; round <= 200000 && yields < 2000; round++) {
            value[0] = rounds.begun = round;
            for (int delay = round & 63; delay > 0; delay--) raw.getInt(2048);
            if (round % 128 < 64) raw.setInt(1024, round); else raw.setInts(1024, value, 0, 1);
            int own = raw.getInt(0);
            for (int spins = 1; rounds.done < round; spins++) if (spins % 4096 == 0) { Thread.yield(); yields++; }
            if (own < round && rounds.seen < round) missed++;
        }
        System.out.println(missed);"#,
    );
    folder.write("registers", [0; 4096]);
    folder.rtvm("--raw-memory device=registers Main.rtj").prints("0\n");
}

#[test]
fn the_first_write_to_raw_memory_is_no_page_fault() {
    let folder = Folder::with_main(
        r#"RawMemoryAccess raw = new RawMemoryAccess("device", 4 << 20);
        class Faults {
            long count() throws Exception {
                return Long.parseLong(new Scanner(new java.io.File("/proc/thread-self/stat")).nextLine().split(" ")[9]);
            }
        }
        long before = new Faults().count();
        for (int page = 0; page < 1024; page++) raw.setInt(page << 12, page);
        System.out.println(new Faults().count() - before);"#,
    );
    folder.write("registers", vec![0; 4 << 20]);
    let outcome = folder.rtvm("--heap 4M --raw-memory device=registers Main.rtj");
    assert!(outcome.ends(0, &[]).stdout.trim().parse::<u32>().unwrap() < 100, "{outcome}");
}

#[test]
fn signals_release_handlers_until_those_are_taken_away() {
    let folder = Folder::with_main(
        r#"java.util.concurrent.Semaphore handled = new java.util.concurrent.Semaphore(0);
        class Named extends AsyncEventHandler {
            final String name;
            Named(String name) { this.name = name; }
            public void handleAsyncEvent() { System.out.println(name); handled.release(); }
        }
        java.util.function.Consumer<String> raise = signal -> {
            try { new java.io.File("send-" + signal).createNewFile(); } catch (java.io.IOException e) { throw new Error(e); }
            handled.acquireUninterruptibly();
        };
        Named replaced = new Named("replaced"), removed = new Named("removed");
        POSIXSignalHandler.addHandler(POSIXSignalHandler.SIGTERM, replaced);
        POSIXSignalHandler.setHandler(POSIXSignalHandler.SIGTERM, new Named("set"));
        POSIXSignalHandler.addHandler(POSIXSignalHandler.SIGTERM, removed);
        POSIXSignalHandler.removeHandler(POSIXSignalHandler.SIGTERM, removed);
        raise.accept("TERM");

        LTMemory scope = new LTMemory(8192);
        Named bound = new Named("bound");
        scope.enter(() -> {
            AsyncEvent event = new AsyncEvent();
            event.addHandler(bound);
            event.bindTo("SIGUSR1");
            scope.setPortal(event);
        });
        raise.accept("USR1");
        System.out.println("the event keeps its scope " + (scope.getReferenceCount() != 0));
        scope.enter(() -> ((AsyncEvent) scope.getPortal()).unbindTo("SIGUSR1"));
        System.out.println("emptied " + scope.memoryConsumed());

        POSIXSignalHandler.setHandler(POSIXSignalHandler.SIGTERM, null);
        new java.io.File("send-TERM").createNewFile();
        while (true) Thread.sleep(1);"#,
    );
    let sender =
        "while kill -0 $$; do for s in TERM USR1; do rm send-$s && kill -$s $$; done; sleep 0.02; done";
    for options in ["", "--simulate"] {
        let outcome = folder.shell(&format!("({sender}) >&- 2>&- &\nexec \"$RTVM\" {options} Main.rtj"));
        assert_eq!(outcome.ends(143, &[]).stdout, "set\nbound\nthe event keeps its scope true\nemptied 0\n");
    }
}
