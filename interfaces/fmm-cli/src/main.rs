//! The `fmm` command: files in, files out.

mod allocator;
mod arguments;
mod commands;
mod destination;
mod failure;
mod input;
mod job;
mod npy;
mod output;
mod path;
mod progress;
mod ranks;

use arguments::Command;
use clap::Parser;
use failure::{is_broken_pipe, tell};
use std::process::ExitCode;

fn main() -> ExitCode {
    let command = match Command::try_parse() {
        Ok(command) => command,
        Err(error) => return arguments::explain(&error),
    };
    let outcome = ranks::with_network(|network| match command {
        Command::Eval(eval) => commands::eval::run(&eval, network),
        _ if network.rank() > 0 => Ok(()),
        Command::Demo(demo) => commands::demo::run(&demo),
        Command::List => commands::list::run(),
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if is_broken_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    tell(&error);
    ExitCode::FAILURE
}
