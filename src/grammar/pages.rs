//! Hints for the large arrays that are read at random.

/// The size of a transparent huge page on the usual machines.
const HUGE_PAGE: usize = 2 << 20;

/// Asks the kernel to back what `array` has reserved with huge pages. Parsing waits mostly for
/// memory, and with small pages much of that wait is for address translation.
#[allow(unsafe_code)]
fn prefer_huge_pages<T>(array: &mut Vec<T>) {
    let bytes = array.capacity() * size_of::<T>();
    let start = array.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        let advice = rustix::mm::Advice::LinuxHugepage;
        // SAFETY: the range lies within the vector's allocation, and this advice changes no
        // contents. A kernel that declines it leaves the pages as they are.
        _ = unsafe { rustix::mm::madvise(start.wrapping_add(skipped).cast(), length, advice) };
    }
}

/// Makes room for `total` items, in huge pages if that is large.
pub fn reserve_hugely<T>(array: &mut Vec<T>, total: usize) {
    array.reserve_exact(total.saturating_sub(array.len()));
    prefer_huge_pages(array);
}

/// `vec![value; length]`, in huge pages if it is large.
pub fn huge_array<T: Clone>(value: T, length: usize) -> Vec<T> {
    let mut array = Vec::new();
    reserve_hugely(&mut array, length);
    array.resize(length, value);
    array
}

/// Starts loading `item` into the cache, where the processor has a way to.
#[inline]
#[allow(unsafe_code)]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch has no effect that a program can see.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
