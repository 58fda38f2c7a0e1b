//! The matches that could be inliers along with a pivot, as directions from it.
//!
//! Let `u` and `v` be a match's source and target less the pivot's. Since
//! `‖Ru − v‖² = (‖u‖ − ‖v‖)² + ‖u‖‖v‖·‖Rû − v̂‖²`, a limit on the left is a limit on the chord
//! between the unit vectors `Rû` and `v̂`.

use gnc_kernels::simd::{LANES, Lanes, vectorized};
use nalgebra::{Matrix3, Vector3};

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block {
    source: [Lanes; 3],
    target: [Lanes; 3],
    /// The longest chord of an inlier. NaN in a lane that is not used.
    slack: Lanes,
    index: [u32; LANES],
}

#[derive(Default)]
pub(super) struct Directions {
    blocks: Vec<Block>,
    len: usize,
}

impl Block {
    /// The bits of the matches that some rotation within `chord` of this one could make inliers.
    #[inline(always)]
    fn possible(&self, rotation: &[[f64; 3]; 3], chord: f64) -> u8 {
        let mut excess = [0.0; LANES];
        for lane in 0..LANES {
            let mut squared = 0.0;
            for axis in 0..3 {
                let turned = rotation[0][axis] * self.source[0][lane]
                    + rotation[1][axis] * self.source[1][lane]
                    + rotation[2][axis] * self.source[2][lane];
                squared += (turned - self.target[axis][lane]) * (turned - self.target[axis][lane]);
            }
            excess[lane] = squared - (self.slack[lane] + chord) * (self.slack[lane] + chord);
        }
        let mut bits = 0;
        for lane in 0..LANES {
            bits |= u8::from(excess[lane] <= 0.0) << lane;
        }
        bits
    }
}

impl Directions {
    pub fn count(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.len = 0;
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.len).map(|at| self.blocks[at / LANES].index[at % LANES] as usize)
    }

    #[inline(always)]
    fn push(&mut self, index: u32, source: [f64; 3], target: [f64; 3], slack: f64) {
        let lane = self.len % LANES;
        if lane == 0 {
            self.blocks.push(Block {
                source: [[0.0; LANES]; 3],
                target: [[0.0; LANES]; 3],
                slack: [f64::NAN; LANES],
                index: [0; LANES],
            });
        }
        let block = &mut self.blocks[self.len / LANES];
        for axis in 0..3 {
            (block.source[axis][lane], block.target[axis][lane]) = (source[axis], target[axis]);
        }
        (block.slack[lane], block.index[lane]) = (slack, index);
        self.len += 1;
    }

    /// Adds a match if some rotation puts `u` within `reach` of `v`. The reach includes the rounding
    /// error of both, and of their lengths.
    pub fn offer(&mut self, index: usize, u: Vector3<f64>, v: Vector3<f64>, reach: f64) {
        let (source_length, target_length) = (u.norm(), v.norm());
        let gap = (source_length - target_length).abs();
        if gap > reach {
            return;
        }
        let slack = ((reach - gap) * (reach + gap) / (source_length * target_length)).sqrt()
            * (1.0 + 1e-14);
        // With a length of zero the direction is free, and no chord is longer than 2.
        let (source, target) =
            if slack < 2.0 { (u / source_length, v / target_length) } else { Default::default() };
        self.push(index as u32, source.into(), target.into(), slack.min(2.0));
    }

    /// Marks the matches that a cell of rotations leaves possible, and counts them.
    pub fn mark(&self, rotation: &Matrix3<f64>, chord: f64, marks: &mut Vec<u8>) -> usize {
        let (rotation, start) = (rotation.data.0, marks.len());
        marks.resize(start + self.blocks.len(), 0);
        let marks = &mut marks[start..];
        vectorized(
            #[inline(always)]
            move || {
                let mut count = 0;
                for (block, mark) in self.blocks.iter().zip(marks) {
                    // Keeps the compiler from vectorising across blocks.
                    *mark = std::hint::black_box(block).possible(&rotation, chord);
                    count += mark.count_ones() as usize;
                }
                count
            },
        )
    }

    pub fn words(&self) -> usize {
        self.blocks.len()
    }

    pub fn copy_marked(&self, marks: &[u8], into: &mut Self) {
        into.clear();
        for (block, &mark) in self.blocks.iter().zip(marks) {
            let mut mark = mark;
            while mark != 0 {
                let lane = mark.trailing_zeros() as usize % LANES;
                let pick = |axes: &[Lanes; 3]| [axes[0][lane], axes[1][lane], axes[2][lane]];
                into.push(
                    block.index[lane],
                    pick(&block.source),
                    pick(&block.target),
                    block.slack[lane],
                );
                mark &= mark - 1;
            }
        }
    }
}
