//! `monomove view`.

use crate::{
    context::Context,
    options::{Format, StateOptions},
    terminal::note,
};
use anyhow::{Context as _, Result, ensure};
use monomove::{Executor, ViewCall, ledger::ExecutionStatus};
use monomove_replay::{
    Verdict,
    files::unknown_reads_warning,
    inspect::{FunctionPath, encode_argument},
    text::{counted, grouped, printable},
    values::{Decoder, Field},
};
use serde_json::json;
use std::io::Write;

/// Calls a view function
#[derive(clap::Args)]
#[command(after_help = "Examples:
  monomove view 0x1::timestamp::now_seconds --state state
  monomove view '0x1::coin::balance<0x1::aptos_coin::AptosCoin>' 0xcafe --node mainnet

Arguments are read by their types: numbers, true and false, addresses (for objects too), text, bytes in hex, null or the
value for an option, and a JSON array for a vector. Anything can be given as bcs:HEX, and Aptos's forms such as u64:5 are read too. If the function fails, the exit
code is 1.")]
pub struct View {
    /// The function, with any type arguments in <>
    function: FunctionPath,
    /// Its arguments
    #[arg(allow_negative_numbers = true)]
    arguments: Vec<String>,
    /// The budget, in gas units
    #[arg(long, value_name = "UNITS")]
    max_gas: Option<u64>,
    /// How to print the results
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    state: StateOptions,
}

impl View {
    pub fn run(self, cx: &mut Context) -> Result<Verdict> {
        let state = self.state.open(&cx.files)?;
        let function = &self.function;
        let module = function.module_in(&*state)?;
        let handle = &module[function.definition_in(&module)?.handle];
        let parameters = &module[handle.parameters];
        let given = self.arguments.len();
        ensure!(
            parameters.len() == given,
            "{function} takes {}, not {given}",
            counted(parameters.len() as u64, "argument")
        );
        let arguments = (1..)
            .zip(&self.arguments)
            .zip(parameters)
            .map(|((number, text), ty)| {
                encode_argument(text, &module, ty, &function.type_args)
                    .with_context(|| format!("argument {number}"))
            });
        let arguments = arguments.collect::<Result<_>>()?;
        let mut call = ViewCall::new(
            function.module.clone(),
            function.name.clone(),
            function.type_args.clone(),
            arguments,
        );
        call.max_gas = self.max_gas.unwrap_or(call.max_gas);

        let mut executor = Executor::new(cx.executor_config())?;
        // Not every chain has every config, so the lack of one says nothing about this call.
        executor.support(&*state)?;
        state.take_unknown_reads();
        let output = executor.view(&call, &*state)?;
        let unknown = state.take_unknown_reads();
        if let Some(warning) = unknown_reads_warning(&unknown) {
            note(warning);
        }
        let values = match output.values {
            Ok(values) => values,
            Err(failure) => {
                let reason = match &failure.abort {
                    Some(ExecutionStatus::MoveAbort {
                        info: Some(info), ..
                    }) => {
                        format!(" ({}: {})", info.reason_name, info.description.trim())
                    }
                    _ => String::new(),
                };
                note(format_args!("{function} failed: {failure}{reason}"));
                return Ok(Verdict::Difference);
            }
        };
        let mut decoder = Decoder::new(&*state);
        let types = module[handle.returns].iter();
        let decoded = types.zip(&values).map(|(ty, bytes)| {
            decoder
                .value_in(&module, ty, &function.type_args, bytes)
                .fields()
        });
        let decoded: Vec<Vec<Field>> = decoded.collect();
        match self.format {
            Format::Jsonl => {
                let results = values.iter().zip(&decoded).map(|(bytes, fields)| {
                    let fields: Vec<_> = fields
                        .iter()
                        .map(|field| json!({"path": field.path, "value": field.text}))
                        .collect();
                    json!({"bcs": format!("0x{}", hex::encode(bytes)), "fields": fields})
                });
                let mut line =
                    json!({"results": results.collect::<Vec<_>>(), "gas_used": output.gas_used});
                if !unknown.is_empty() {
                    line["unknown_slots"] = unknown.iter().map(|key| format!("{key:?}")).collect();
                }
                cx.out.json_line(&line)?;
            }
            Format::Text => {
                for (number, fields) in decoded.iter().enumerate() {
                    let result = if decoded.len() > 1 {
                        format!("{number} ")
                    } else {
                        String::new()
                    };
                    for Field { path, text } in fields {
                        let name = format!("{result}{path}");
                        let line = if name.is_empty() {
                            text.clone()
                        } else {
                            format!("{}: {text}", name.trim_end())
                        };
                        writeln!(cx.out, "{}", printable(line))?;
                    }
                }
                cx.out.flush()?;
                note(format_args!("gas used: {}", grouped(output.gas_used)));
            }
        }
        Ok(Verdict::Match)
    }
}
