// SPDX-License-Identifier: GPL-2.0

//! The service registry: a locator that knows the audio protection domain, and a notifier of its state.

use super::qrtr::{Address, Port, Qmi, Qrtr};
use crate::wire::words;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

const LOCATOR: u32 = 0x40;
const NOTIFIER: u32 = 0x42;
const NOTIFIER_INSTANCE: u32 = 74;
const SERVICE: &[u8] = b"avs/audio";
const DOMAIN: &[u8] = b"msm/adsp/audio_pd";

const REGISTER_LISTENER: u16 = 0x20;
const GET_DOMAIN_LIST: u16 = 0x21;
const STATE_UPDATED: u16 = 0x22;
const SET_ACK: u16 = 0x23;
const STATE_DOWN: u32 = 0x0fff_ffff;
const STATE_UP: u32 = 0x1fff_ffff;

type Values = Vec<(u8, Vec<u8>)>;

#[derive(Default)]
struct State {
    down: bool,
    listeners: BTreeSet<Address>,
    /// Listeners that have not acknowledged the latest change.
    unaware: BTreeSet<Address>,
    transaction: u16,
}

impl State {
    fn value(&self) -> Vec<u8> {
        words(&[if self.down { STATE_DOWN } else { STATE_UP }])
    }

    fn answer(&mut self, from: Address, request: &Qmi) -> Option<Values> {
        match request.id {
            REGISTER_LISTENER if request.values.get(&2)? == DOMAIN => {
                self.listeners.insert(from);
                Some(vec![(0x10, self.value())])
            }
            SET_ACK => {
                if *request.values.get(&2)? == self.transaction.to_le_bytes() {
                    self.unaware.remove(&from);
                }
                Some(Vec::new())
            }
            _ => None,
        }
    }
}

fn locate(request: &Qmi) -> Option<Values> {
    let known = u8::from(
        request
            .values
            .get(&1)
            .filter(|_| request.id == GET_DOMAIN_LIST)?
            == SERVICE,
    );
    let entry = [
        &[DOMAIN.len() as u8],
        DOMAIN,
        &words(&[NOTIFIER_INSTANCE]),
        &[0; 5],
    ]
    .concat();
    let list = [vec![known], entry.repeat(known.into())].concat();
    Some(vec![
        (0x10, vec![known, 0]),
        (0x11, vec![1, 0]),
        (0x12, list),
    ])
}

/// Answers requests on a thread. `answer` gives `None` for one that fails.
fn serve(port: Port, answer: impl Fn(Address, &Qmi) -> Option<Values> + Send + 'static) {
    thread::spawn(move || {
        while let Some((from, bytes)) = port.receive(Duration::MAX) {
            let Ok(request) = Qmi::parse(&bytes) else {
                continue;
            };
            let values = answer(from, &request);
            let failed = u8::from(values.is_none());
            let values = values
                .into_iter()
                .flatten()
                .chain([(2, vec![failed, 0, failed, 0])])
                .collect();
            port.send(
                from,
                &Qmi {
                    kind: Qmi::RESPONSE,
                    values,
                    ..request
                }
                .encode(),
            );
        }
    });
}

pub struct ProtectionDomain {
    state: Arc<Mutex<State>>,
    qrtr: Qrtr,
    notifier_port: u32,
}

impl ProtectionDomain {
    /// The domain starts up. Without a locator, the guest needs its own domain mapper.
    pub fn serve(qrtr: &Qrtr, has_locator: bool) -> Self {
        let state = Arc::<Mutex<State>>::default();
        let (locator, notifier) = (qrtr.bind(), qrtr.bind());
        let domain = Self {
            state: state.clone(),
            qrtr: qrtr.clone(),
            notifier_port: notifier.number,
        };
        if has_locator {
            locator.publish(LOCATOR, 1, 1);
        }
        notifier.publish(NOTIFIER, 1, NOTIFIER_INSTANCE);
        serve(locator, |_, request| locate(request));
        serve(notifier, move |from, request| {
            state.lock().unwrap().answer(from, request)
        });
        domain
    }

    pub fn set_up(&self, up: bool) {
        let mut state = self.state.lock().unwrap();
        state
            .listeners
            .retain(|listener| self.qrtr.is_alive(*listener));
        state.down = !up;
        state.transaction = state.transaction.wrapping_add(1);
        state.unaware = state.listeners.clone();
        let values = [
            (1, state.value()),
            (2, DOMAIN.into()),
            (3, state.transaction.to_le_bytes().into()),
        ];
        let indication = Qmi {
            kind: Qmi::INDICATION,
            transaction: state.transaction,
            id: STATE_UPDATED,
            values: values.into(),
        };
        for listener in &state.listeners {
            self.qrtr
                .send(self.notifier_port, *listener, &indication.encode());
        }
    }

    /// Whether every listener has acted on the latest change.
    pub fn guest_has_followed(&self) -> bool {
        !self
            .state
            .lock()
            .unwrap()
            .unaware
            .iter()
            .any(|listener| self.qrtr.is_alive(*listener))
    }
}
