//! The subcommands, a file each.

mod bench;
mod capture;
mod completions;
mod demo;
mod disasm;
mod explain;
mod replay;
mod report;
mod scaling;
mod stress;
mod support;
mod trace;
mod verify;
mod view;
mod waypoint;

use crate::context::Context;
use monomove_replay::Verdict;

macro_rules! commands {
    ($($name:ident($arguments:ty),)*) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($name(Box<$arguments>),)*
        }

        impl Command {
            /// Does what was asked.
            pub fn run(self, cx: &mut Context) -> anyhow::Result<Verdict> {
                match self {
                    $(Self::$name(arguments) => arguments.run(cx),)*
                }
            }
        }
    };
}

// In the order of `--help`, which takes each command's words from its arguments' doc comment.
commands! {
    Demo(demo::Demo),
    Explain(explain::Explain),
    Replay(replay::Replay),
    Bench(bench::Bench),
    Capture(capture::Capture),
    Report(report::Report),
    Waypoint(waypoint::Waypoint),
    Support(support::Support),
    Trace(trace::Trace),
    Disasm(disasm::Disasm),
    View(view::View),
    Verify(verify::Verify),
    Stress(stress::Stress),
    Scaling(scaling::Scaling),
    Completions(completions::Completions),
}
