//! Progress on standard error. `indicatif` draws it only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::time::Duration;

/// A bar for work of a known length, which clears itself when dropped.
pub fn bar(message: &'static str, length: usize) -> ProgressBar {
    styled(ProgressBar::new(length as u64), "{msg} {wide_bar} {percent}%", message)
}

/// Shows a spinner while some work is done.
pub fn during<R>(message: &'static str, work: impl FnOnce() -> R) -> R {
    let spinner = styled(ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}", message);
    if !spinner.is_hidden() {
        spinner.enable_steady_tick(Duration::from_millis(200));
    }
    work()
}

fn styled(bar: ProgressBar, template: &str, message: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is well formed");
    bar.with_style(style).with_message(message).with_finish(ProgressFinish::AndClear)
}
