//! `fmm_plan`

use crate::kernel::Kernel;
use crate::pointers::{Out, Text, hand_out, null, rows};
use crate::settings::{Settings, Threads};
use crate::status::Status;
use fmm::ndarray::ArrayView2;
use fmm::{CellVector, Points, Result};
use std::ffi::{CString, c_char};

pub struct Plan {
    pub plan: fmm::Plan,
    pub threads: Threads,
    pub sizes: Sizes,
    summary: CString,
}

/// What the shapes of a plan's arrays follow from.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub dimension: usize,
    pub sources: usize,
    targets: usize,
    pub inputs: usize,
    outputs: usize,
}

impl Plan {
    fn new(
        threads: &Threads,
        sizes: Sizes,
        build: impl FnOnce() -> Result<fmm::Plan> + Send,
    ) -> Result<Self> {
        let plan = threads.run(build)?;
        let summary = CString::new(plan.summary().to_string()).unwrap_or_default();
        Ok(Self { plan, threads: threads.clone(), sizes, summary })
    }
}

struct Cloud<'a> {
    sources: ArrayView2<'a, f64>,
    targets: Option<ArrayView2<'a, f64>>,
}

impl Cloud<'_> {
    /// # Safety
    /// Each pointer is null or has so many points.
    unsafe fn new(
        dimension: usize,
        source_count: usize,
        sources: *const f64,
        target_count: usize,
        targets: *const f64,
    ) -> Result<Self> {
        // SAFETY: the caller's.
        unsafe {
            let sources = rows("sources", sources, [source_count, dimension])?;
            let has_targets = target_count > 0 || !targets.is_null();
            let targets = has_targets
                .then(|| rows("targets", targets, [target_count, dimension]))
                .transpose()?;
            Ok(Self { sources, targets })
        }
    }

    fn sizes(&self, inputs: usize, outputs: usize) -> Sizes {
        let (sources, dimension) = self.sources.dim();
        let targets = self.targets.map_or(sources, |targets| targets.nrows());
        Sizes { dimension, sources, targets, inputs, outputs }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_plan_new(
    kernel: Option<&Kernel>,
    settings: Option<&Settings>,
    source_count: usize,
    sources: *const f64,
    target_count: usize,
    targets: *const f64,
    out: Out<'_, Plan>,
) -> Status {
    hand_out(out, || {
        let kernel = &kernel.ok_or_else(|| null("kernel"))?.0;
        let defaults = Settings::default();
        let settings = settings.unwrap_or(&defaults);
        // SAFETY: the header asks for so many points.
        let cloud = unsafe {
            Cloud::new(kernel.dimension(), source_count, sources, target_count, targets)
        }?;
        let sizes = cloud.sizes(kernel.shape().inputs, kernel.shape().outputs);
        Plan::new(&settings.threads, sizes, || {
            let builder = settings.apply(fmm::Plan::builder(kernel.clone(), cloud.sources))?;
            match cloud.targets {
                Some(targets) => builder.targets(targets).build(),
                None => builder.build(),
            }
        })
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmm_plan_moved(
    plan: Option<&Plan>,
    source_count: usize,
    sources: *const f64,
    target_count: usize,
    targets: *const f64,
    cell: Text,
    out: Out<'_, Plan>,
) -> Status {
    hand_out(out, || {
        let Plan { plan, threads, sizes, .. } = plan.ok_or_else(|| null("plan"))?;
        let cell = cell.optional("cell")?.map(CellVector::parse_rows).transpose()?;
        // SAFETY: the header asks for so many points.
        let cloud =
            unsafe { Cloud::new(sizes.dimension, source_count, sources, target_count, targets) }?;
        Plan::new(threads, cloud.sizes(sizes.inputs, sizes.outputs), || {
            match (cell, cloud.targets) {
                (Some(cell), targets) => {
                    plan.moved_in_cell(cloud.sources, targets.map(Points::from), cell)
                }
                (None, Some(targets)) => plan.moved_with_targets(cloud.sources, targets),
                (None, None) => plan.moved(cloud.sources),
            }
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmm_plan_transposed(plan: Option<&Plan>, out: Out<'_, Plan>) -> Status {
    hand_out(out, || {
        let Plan { plan, threads, sizes, .. } = plan.ok_or_else(|| null("plan"))?;
        let sizes = Sizes {
            sources: sizes.targets,
            targets: sizes.sources,
            inputs: sizes.outputs,
            outputs: sizes.inputs,
            ..*sizes
        };
        Plan::new(threads, sizes, || plan.transposed())
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmm_plan_summary(plan: Option<&Plan>) -> *const c_char {
    plan.map_or(c"", |plan| &plan.summary).as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn fmm_plan_free(_: Option<Box<Plan>>) {}
