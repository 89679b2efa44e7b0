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
