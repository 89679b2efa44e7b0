//! What every run needs: a kernel that is new enough, and memory for the code that it compiles.

use super::{Finding, Grade};
use std::io;

/// The major and the minor number.
pub(super) type Version = (u32, u32);

/// The first that can map the memory areas at their addresses without replacing what may be there.
const OLDEST_KERNEL: Version = (4, 17);

pub(super) fn findings() -> Vec<Finding> {
    vec![kernel(&kernel_release()), executable_memory(try_executable_memory())]
}

pub(super) fn kernel_release() -> String {
    rustix::system::uname().release().to_string_lossy().into_owned()
}

pub(super) fn version_of(release: &str) -> Option<Version> {
    let mut numbers = release.split(|character: char| !character.is_ascii_digit()).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

fn kernel(release: &str) -> Finding {
    let (topic, (major, minor)) = ("kernel", OLDEST_KERNEL);
    match version_of(release) {
        Some(version) if version < OLDEST_KERNEL => {
            let state = format!("rtvm needs Linux {major}.{minor} or later, and this is {release}");
            Finding::new(topic, Grade::Problem, state, "Install a newer kernel.")
        }
        Some(_) => Finding::good(topic, format!("Linux {release}")),
        None => Finding::unknown(topic),
    }
}

/// Takes the steps by which compiled code is installed. `None` if there is no memory to try it with.
fn try_executable_memory() -> Option<io::Result<()>> {
    let (bytes, flags) = (1, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the page is a new one, to which nothing else refers.
    unsafe {
        let page = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        if page == libc::MAP_FAILED {
            return None;
        }
        let is_granted = libc::mprotect(page, bytes, libc::PROT_READ | libc::PROT_EXEC) == 0;
        let outcome = if is_granted { Ok(()) } else { Err(io::Error::last_os_error()) };
        libc::munmap(page, bytes);
        Some(outcome)
    }
}

fn executable_memory(attempt: Option<io::Result<()>>) -> Finding {
    let topic = "executable memory";
    let remedy =
        "For a service set MemoryDenyWriteExecute=no.\nUnder SELinux, give rtvm the permission `execmem`.";
    match attempt {
        Some(Ok(())) => Finding::good(topic, "allowed"),
        Some(Err(error)) => {
            let state = format!("the system forbids executable memory, which compiled code needs: {error}");
            Finding::new(topic, Grade::Problem, state, remedy)
        }
        None => Finding::unknown(topic),
    }
}

#[cfg(test)]
mod tests {
    use super::Grade::*;
    use super::*;

    #[test]
    fn compares_kernel_versions_by_number() {
        let releases = ["3.18.140", "4.9.0-19-amd64", "4.16.18", "4.17.0", "5.4-rc1", "10.0.1+rt", "custom"];
        assert_eq!(
            releases.map(|release| kernel(release).grade),
            [Problem, Problem, Problem, Good, Good, Good, Unknown]
        );
    }
}
