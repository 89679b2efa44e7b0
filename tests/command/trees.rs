//! Arrays that have to be trees: how rare they are, what they cost in virtual time, and that they are counted.

use crate::Folder;

#[test]
fn a_few_survivors_do_not_cut_up_the_heap() {
    let folder = Folder::with_main(
        r#"new RealtimeThread(new PriorityParameters(50), new PeriodicParameters(new RelativeTime(10, 0))) {
            volatile Object sink;
            public void run() {
                List<String> log = new LinkedList<>();
                for (int release = 0; release < 1000; release++, waitForNextPeriod()) {
                    sink = new int[250000];
                    log.add("frame " + release);
                    for (int count = 0; count < 50; count++) sink = new byte[600];
                }
                System.out.println(log.size());
            }
        }.start();"#,
    );
    folder.rtvm("--simulate --heap 16M --stats stats.json Main.rtj").prints("1000\n");
    assert_eq!(folder.json("stats.json")["heap"]["tree_arrays"], 0);
}

#[test]
fn a_loop_over_a_tree_takes_at_most_three_times_as_long() {
    let folder = Folder::new();
    folder.write("Fragmentation.rtj", include_str!("../../bench/programs/throughput/Fragmentation.rtj"));
    for run_bytes in [640, 4096, 65536] {
        let outcome =
            folder.rtvm(&format!("--simulate --heap 16M --stats stats.json Fragmentation.rtj {run_bytes} 1"));
        let times = |key: &str| -> Vec<u64> {
            let lines = outcome.ends(0, &[]).stdout.lines().filter_map(|line| line.strip_prefix(key));
            lines.map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect()
        };
        let (whole, tree) = (times("whole"), times("tree"));
        assert!(
            whole.len() == 9 && whole.iter().zip(&tree).all(|(whole, tree)| *tree <= 3 * whole),
            "{outcome}"
        );
        assert_eq!(folder.json("stats.json")["heap"]["tree_arrays"], 4, "in runs of {run_bytes}");
    }
}
