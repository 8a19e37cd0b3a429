//! Choosing the instruction set at run time.
//!
//! Kernels are plain Rust over fixed-width lanes, compiled once for each instruction set. They fix
//! the order of every sum and fuse no multiply with an add, so all sets give the same bits.

/// Runs a closure compiled for the widest vectors that this processor has. Only inlined code is
/// compiled that way, so all that the closure calls must be `#[inline(always)]`.
macro_rules! vectorized {
    ($($closure:tt)+) => {
        $crate::linalg::vector::simd::dispatch(#[inline(always)] $($closure)+)
    };
}
pub(crate) use vectorized;

#[inline(always)]
pub(crate) fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(test)]
    if PORTABLE.get() {
        return kernel();
    }
    struct Kernel<F>(F);
    impl<R, F: FnOnce() -> R> pulp::WithSimd for Kernel<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Kernel(kernel))
}

/// AVX-512, if the processor has it, for a kernel that names its instructions itself.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn avx512() -> Option<pulp::x86::V4> {
    #[cfg(test)]
    if PORTABLE.get() {
        return None;
    }
    pulp::x86::V4::try_new()
}

#[cfg(test)]
thread_local!(static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Runs `work` on the path that a processor without SIMD takes.
#[cfg(test)]
pub(crate) fn portable<R>(work: impl FnOnce() -> R) -> R {
    PORTABLE.set(true);
    let result = work();
    PORTABLE.set(false);
    result
}
