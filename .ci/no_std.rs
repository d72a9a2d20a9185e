//! Links the core into a library that has no allocator and its own panic handler. That fails if the
//! core or anything it depends on uses `alloc` or `std`.

#![no_std]

pub use onehelm_core::*;

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
