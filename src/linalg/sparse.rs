//! The product of a general sparse matrix, such as a gossip matrix, with a vector.

use rayon::prelude::*;

/// Fewer rows than this are not worth handing to another thread.
const ROWS_FOR_A_THREAD: usize = 1 << 14;

/// `out = matrix · x`, for a matrix stored by rows or by columns.
pub(crate) fn sparse_product(matrix: sprs::CsMatView<'_, f64>, x: &[f64], out: &mut [f64]) {
    let (starts, indices, values) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
    let line = |ends: &[usize]| indices[ends[0]..ends[1]].iter().zip(&values[ends[0]..ends[1]]);
    if matrix.is_csr() {
        let rows = |(chunk, out): (usize, &mut [f64])| {
            for (out, ends) in out.iter_mut().zip(starts[chunk * ROWS_FOR_A_THREAD..].windows(2)) {
                *out = line(ends).map(|(&j, value)| value * x[j]).sum();
            }
        };
        if out.len() <= ROWS_FOR_A_THREAD {
            return rows((0, out));
        }
        out.par_chunks_mut(ROWS_FOR_A_THREAD).enumerate().for_each(rows);
    } else {
        out.fill(0.0);
        for (x, ends) in x.iter().zip(starts.windows(2)) {
            line(ends).for_each(|(&i, value)| out[i] += value * x);
        }
    }
}
