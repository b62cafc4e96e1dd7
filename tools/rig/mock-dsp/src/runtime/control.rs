// SPDX-License-Identifier: GPL-2.0

//! The commands of `dspctl`.

use super::temperament::{Trait, SMALL_INTENT};
use super::{Runtime, Scope, DOWN_TIME};
use crate::faults::{parse_number, Faults};
use crate::report::Kind;
use std::time::Duration;

pub const USAGE: &str = "\
usage: dspctl COMMAND
  crash [pd]              restart the DSP, or only its audio protection domain
  down [pd], up           the two halves of a crash
  wait                    wait until the DSP and the card are back
  state                   print what the DSP holds
  snapshot                print what it held when audio last began to reach a sink
  stats                   print counters of commands, frames and underruns
  log                     print violations, refusals and faults
  await PORT FRAMES       wait until PORT has moved FRAMES more frames
  lanes OUTPUT            print what Speakers or Headphones have played of each stream of `walk`
  input loop              have the input begin again where it ends
  clock hold|go           stop the DSP's clock, or let it go on
  clock step MS           let so much time pass at once
  mark NAME               from now on, record into /out/NAME as well
  mapped                  print how many bytes the SMMU lets the DSP reach
  ports FILE              name the recordings after the ports of this topology
  display N plug|unplug   connect or disconnect a DisplayPort monitor
  fault ACTION OPCODE [count=N|all] [after=N] [naming=ID] [status=N] [ms=N] [bytes=N]
  fault clear             remove all faults and delays
  temperament TRAIT...    behave as older firmware might; also none, or all
  reply-delay MS          delay everything that the DSP sends
  deaf MS                 ignore all packets for MS, counted from the next one
  intents withhold [MS]   take away the guest's buffers for sending
  intents grant           give them back
  intents ask|wait        whether a reply asks for a buffer before the guest has offered one
  inject HEX              send these bytes to the guest
  flood HEX COUNT         send them COUNT times, as fast as the guest takes them
  unsent                  print how many packets the guest has yet to take
  allow KIND              do not fail the run for this kind of violation
  warn                    make the kernel warn
  codecs                  print each speaker and microphone, and what keeps it silent
  codecs events           print what has changed in the codecs since this was last asked
  codecs speak NAME|all   let only this microphone hear the input
  codecs break|mend NAME  have an amplifier or the headset codec stop answering, or answer again
  jack headset|headphones|half-out|none   change what is plugged in
  jack press N            press and hold a button of the headset; jack release lets go
  usb ...                 plug and unplug USB devices
ACTION: refuse ignore crash drop delay duplicate truncate long-header bad-status bad-address
        bad-token wrong-opcode wrong-address lose-links
OPCODE: a number, any, open prepare start stop close flush suspend set-cfg get-cfg map unmap
        register request release ready event format eos write read
TRAIT:  bare-open late-real-module interface-first source-first prepare-first stop-first slow-unmap
        no-close-all small-intents whole-periods long-capture-periods prm-token-zero
        old-containers";

const MAX_STEP: u32 = 60_000;

fn parse_millis(text: &str) -> Result<Duration, String> {
    Ok(Duration::from_millis(parse_number(text)?.into()))
}

fn parse_hex(text: &str) -> Result<Vec<u8>, String> {
    let byte = |index| u8::from_str_radix(text.get(index..index + 2)?, 16).ok();
    (0..text.len())
        .step_by(2)
        .map(byte)
        .collect::<Option<_>>()
        .ok_or_else(|| format!("'{text}' is not hexadecimal bytes"))
}

impl Runtime {
    /// Runs a command, and returns what it prints.
    pub fn control(&mut self, words: &[&str]) -> Result<String, String> {
        match words {
            ["codecs" | "jack", ..] => match &self.dsp.soc().lpass {
                Some(lpass) => lpass.control(words),
                None => Err("this needs --codecs real".into()),
            },
            ["state"] => Ok(self.dsp.dump()),
            ["snapshot"] => self
                .dsp
                .snapshot
                .clone()
                .ok_or_else(|| "no audio has reached a sink".into()),
            ["unsent"] => Ok(format!("{}\n", self.delayed.len() + self.glink.unsent())),
            ["stats"] => Ok(self.dsp.statistics()),
            ["log"] => Ok(self.log()),
            ["status"] => Ok(match (&self.outage, self.apm_has_called) {
                (Some(_), _) => "down\n",
                (None, false) => "up\n",
                (None, true) => "ready\n",
            }
            .into()),
            ["lanes", output] => {
                let mut lanes = self.dsp.chip.lanes.borrow_mut();
                Ok(lanes.entry((*output).into()).or_default().take_counts())
            }
            ["frames", port] => Ok(format!(
                "{}\n",
                self.dsp
                    .chip
                    .counters
                    .borrow()
                    .get(&format!("frames {port}"))
                    .unwrap_or(&0)
            )),
            _ => self.change(words).map(|()| String::new()),
        }
    }

    fn change(&mut self, words: &[&str]) -> Result<(), String> {
        let now = self.now();
        match *words {
            [verb @ ("crash" | "down")] | [verb @ ("crash" | "down"), "pd"] => {
                // A DSP that is down cannot crash again.
                if self.outage.is_none() {
                    let scope = if words.len() == 2 {
                        Scope::Domain
                    } else {
                        Scope::Channel
                    };
                    self.crash(scope, (verb == "crash").then_some(DOWN_TIME));
                }
            }
            ["up"] => self
                .outage
                .iter_mut()
                .for_each(|outage| outage.until = Some(now)),
            ["clock", verb @ ("hold" | "go")] => self.clock_is_held = verb == "hold",
            ["clock", "step", millis] => {
                (0..parse_number(millis)?.min(MAX_STEP)).for_each(|_| self.dsp.tick())
            }
            ["input", "loop"] => self.dsp.chip.input_loops.set(true),
            ["mark", name] => self.dsp.chip.recorder.borrow_mut().mark(name)?,
            ["display", index, "plug"] => {
                _ = self
                    .dsp
                    .chip
                    .unplugged_displays
                    .borrow_mut()
                    .remove(&parse_number(index)?)
            }
            ["display", index, "unplug"] => {
                _ = self
                    .dsp
                    .chip
                    .unplugged_displays
                    .borrow_mut()
                    .insert(parse_number(index)?)
            }
            ["fault", "clear"] => {
                (self.faults, self.reply_delay) = (Faults::default(), Duration::ZERO);
                (self.deafness, self.deaf_until) = (None, now);
            }
            ["fault", action, opcode, ref options @ ..] => {
                self.faults.add(action, opcode, options)?
            }
            ["temperament", ref names @ ..] => {
                self.temperament.set(names)?;
                let is_small = self.temperament.has(Trait::SmallIntents);
                self.glink.limit_intents(is_small.then_some(SMALL_INTENT));
            }
            ["reply-delay", millis] => self.reply_delay = parse_millis(millis)?,
            ["deaf", millis] => self.deafness = Some(parse_millis(millis)?),
            ["intents", "withhold", millis] => {
                self.grant_intents_at = Some(now + parse_millis(millis)?);
                self.glink.withhold_intents(true);
            }
            ["intents", verb @ ("withhold" | "grant")] => {
                self.glink.withhold_intents(verb == "withhold")
            }
            ["intents", verb @ ("ask" | "wait")] => self.glink.ask_for_intents(verb == "ask"),
            ["inject", bytes] => self.delayed.push((now, parse_hex(bytes)?)),
            ["flood", bytes, count] => {
                let packet = (now, parse_hex(bytes)?);
                let count = parse_number(count)? as usize;
                self.delayed.extend(std::iter::repeat_n(packet, count));
            }
            ["allow", kind] => {
                let kind = Kind::from_name(kind)
                    .ok_or_else(|| format!("'{kind}' is no kind of violation"))?;
                self.dsp.soc().report.allow(kind);
            }
            _ => return Err(USAGE.into()),
        }
        Ok(())
    }
}
