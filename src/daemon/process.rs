//! Settings of the whole process, and its threads.

use std::io;
use std::thread::JoinHandle;

use rustix::fs::Mode;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit, umask};

/// Called first, while there is one thread.
pub fn prepare() {
    exit_on_panic();
    umask(Mode::from_raw_mode(0o077));
    raise_descriptor_limit();
    return_freed_memory();
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    std::thread::Builder::new().name(name.into()).spawn(work)
}

/// sysexits.h's code for an internal error.
const EXIT_PANIC: i32 = 70;

/// A daemon with one dead thread would look alive and do nothing. The store is safe at any instant,
/// so the way to recover is to end at once and be restarted.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(EXIT_PANIC);
    }));
}

/// Enough for the files that are kept open and for every connection.
const DESCRIPTORS: u64 = 8192;

fn raise_descriptor_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.map_or(DESCRIPTORS, |maximum| maximum.min(DESCRIPTORS));
    if current.is_some_and(|current| current < wanted) {
        // The daemon works within whatever limit it has.
        _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

/// Left to itself, glibc keeps what was freed in up to eight arenas a core, in pieces of up to
/// 32 MiB, and the heap that shows is then far above the heap in use.
#[allow(unsafe_code)]
fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, value) in [
        (libc::M_ARENA_MAX, 4),
        (libc::M_MMAP_THRESHOLD, 1 << 20),
        (libc::M_TRIM_THRESHOLD, 4 << 20),
    ] {
        // SAFETY: mallopt takes plain integers, and no other thread has been started.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// Gives back the free pages in the middle of the heap, of which sealing leaves many.
#[allow(unsafe_code)]
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes a plain integer, and locks what it works on.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_any_thread_ends_the_process() {
        const CHILD: &str = "OESP_TEST_PANIC";
        if std::env::var_os(CHILD).is_some() {
            exit_on_panic();
            _ = std::thread::spawn(|| panic!("on purpose")).join();
            return;
        }
        let mut this_test = std::process::Command::new(std::env::current_exe().unwrap());
        let output =
            this_test.arg("a_panic_in_any_thread_ends_the_process").env(CHILD, "1").output();
        assert_eq!(output.unwrap().status.code(), Some(EXIT_PANIC));
    }
}
