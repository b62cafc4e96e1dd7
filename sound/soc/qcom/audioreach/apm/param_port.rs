// SPDX-License-Identifier: GPL-2.0

//! Commands that carry parameters, in band and out of band.

use crate::{
    memory::{
        Mappings,
        SharedMemory, //
    },
    sender::{
        errno,
        unsent,
        Sender,
        Subject,
        Submitted, //
    },
    shortcuts,
};
use audioreach_core::{
    engine::{
        Failure,
        Stake, //
    },
    wire::*,
};
use audioreach_gpr as gpr;
use kernel::{
    new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex,
        MutexGuard, //
    },
};

/// Parameters beyond this size go through shared memory, to keep the channel free for audio.
const IN_BAND_PARAMETERS: usize = 512;
/// Qualcomm's host library sends this much in band.
const SURE_TO_FIT: usize = 256;

/// The memory that a command's parameters lie in, until it has been answered.
type OutOfBand<'a> = MutexGuard<'a, Option<SharedMemory>>;

#[pin_data]
pub(crate) struct ParamPort {
    pub(crate) mappings: Arc<Mappings>,
    /// Memory for commands that are sent out of band. A short command does not take this lock, so
    /// a stream can ask for its time while another waits for an answer.
    #[pin]
    pub(crate) scratch: Mutex<Option<SharedMemory>>,
}

impl ParamPort {
    pub(crate) fn new(mappings: Arc<Mappings>) -> Result<Arc<Self>> {
        let port = pin_init!(Self {
            mappings,
            scratch <- new_mutex!(None),
        });
        Arc::pin_init(port, GFP_KERNEL)
    }

    pub(crate) fn sender(&self) -> &Sender {
        &self.mappings.sender
    }

    fn submit(
        &self,
        opcode: Opcode,
        params: &[u8],
    ) -> Result<(Result<gpr::Pending>, Option<OutOfBand<'_>>), Failure> {
        let (port, size) = (&self.sender().port, params.len());
        let send = |payload: &[u8]| port.submit(APM_MODULE_INSTANCE_ID, opcode.number, payload);
        let in_band = || {
            let header = apm_cmd_header_t::in_band(size);
            gpr::Payload::new(&[header.as_payload(), params], GFP_KERNEL)
        };
        let mut guard = (size > SURE_TO_FIT).then(|| self.scratch.lock());
        let scratch = guard.as_deref_mut().and_then(Option::as_mut);
        let Some(scratch) = scratch.filter(|scratch| size <= scratch.size()) else {
            return Ok((send(&in_band()?), None));
        };
        let is_config = [APM_CMD_SET_CFG::OPCODE, APM_CMD_GET_CFG::OPCODE].contains(&opcode);
        let limit = match is_config && scratch.is_mapped() {
            true => IN_BAND_PARAMETERS,
            false => MAX_IN_BAND,
        };
        if size <= limit && shortcuts::may_fit_in_band(size) {
            match port.submit_if_it_fits(APM_MODULE_INSTANCE_ID, opcode.number, &in_band()?) {
                Err(EMSGSIZE) => shortcuts::give_up_in_band(&self.sender().device, size),
                pending => return Ok((pending, None)),
            }
        }
        scratch
            .map()
            .and_then(|()| scratch.write(0, params))
            .map_err(unsent)?;
        let [payload_address_lsw, payload_address_msw, mem_map_handle] = scratch.locate(0);
        let header = apm_cmd_header_t {
            payload_address_lsw,
            payload_address_msw,
            mem_map_handle,
            payload_size: size as u32,
        };
        Ok((send(header.as_payload()), guard))
    }

    /// Runs a command about `graph` that is answered with a bare status.
    pub(crate) fn run(
        &self,
        command: ParamCommand,
        graph: u32,
        params: ParamList<'_>,
        stake: Stake,
    ) -> Result<(), Failure> {
        let (pending, _out_of_band) = self.submit(command.opcode(), params.as_bytes())?;
        let submitted = Submitted::with_params(&command, pending);
        self.sender()
            .finish(submitted, Subject::Graph(graph), stake)
    }

    pub(crate) fn set(&self, graph: u32, params: &Params) -> Result<(), Failure> {
        self.run(APM_CMD_SET_CFG.into(), graph, params.list(), Stake::Real)
    }

    /// Reads a parameter into the start of `value`, and returns its length.
    pub(crate) fn get(&self, instance: u32, id: u32, value: &mut [u8]) -> Result<usize> {
        let mut request = Params::default();
        request.begin(instance, id)?.zeroes(value.len())?;
        let room = request.size() * usize::from(request.size() > SURE_TO_FIT);
        let mut written_back = KVVec::zeroed(room, GFP_KERNEL)?;

        let command = ParamCommand::from(APM_CMD_GET_CFG);
        let sent = self.submit(command.opcode(), request.list().as_bytes());
        let (pending, out_of_band) = sent.map_err(errno)?;
        let accept = |_, in_band: &[u8]| {
            let list = match &out_of_band {
                Some(scratch) => {
                    scratch.as_ref()?.read(0, &mut written_back).ok()?;
                    &written_back
                }
                None => in_band,
            };
            let record = Records::new(list).next()??;
            let room = value.get_mut(..record.value.len())?;
            ((record.instance, record.id, record.error) == (instance, id, 0)).then(|| {
                room.copy_from_slice(record.value);
                room.len()
            })
        };
        let submitted = Submitted::with_params(&command, pending);
        self.sender()
            .conclude(submitted, Subject::Module(instance), Stake::Real, accept)
            .map_err(errno)
    }

    /// Has the DSP drop mappings whose handles are lost. No graph may be open.
    pub(crate) fn drop_orphans(&self) {
        self.mappings
            .drop_orphans(Option::as_mut(&mut self.scratch.lock()));
    }
}
