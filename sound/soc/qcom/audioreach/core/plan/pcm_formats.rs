// SPDX-License-Identifier: GPL-2.0

//! The parameters that tell a module of a PCM format.

use crate::{
    audio::{
        Format,
        Sample, //
    },
    topology::Module,
    wire::*,
    OutOfMemory, //
};

impl Params {
    /// Adds the format of what the host gives to a write or pull endpoint.
    pub fn add_pcm_format(&mut self, instance: u32, format: &Format) -> Result<(), OutOfMemory> {
        let block = payload_media_fmt_pcm_t {
            sample_rate: format.rate,
            bit_width: format.sample.width(),
            alignment: PCM_LSB_ALIGNED,
            interleaved: 0,
            bits_per_sample: format.sample.stored_bits(),
            q_factor: format.sample.width() - 1,
            endianness: PCM_LITTLE_ENDIAN,
            num_channels: format.channels(),
        };
        let header_size = size_of::<media_format_t>();
        let unpadded = header_size + size_of_val(&block) + usize::from(format.channels());
        let header = media_format_t::pcm(unpadded.next_multiple_of(RECORD_ALIGNMENT) - header_size);
        self.put(instance, PARAM_ID_MEDIA_FORMAT, &header)?
            .then(&block)?
            .then_each(format.channel_types())?
            .pad()
    }

    /// Adds the output format of a PCM encoder that a placeholder has become.
    pub fn add_pcm_encoder_output(
        &mut self,
        instance: u32,
        format: &Format,
    ) -> Result<(), OutOfMemory> {
        self.add_output_format(instance, true, PCM_INTERLEAVED, format)
    }

    pub(super) fn add_pcm_output(
        &mut self,
        module: &Module,
        interleaved: u16,
        format: &Format,
    ) -> Result<(), OutOfMemory> {
        // On their way to the host, samples are as the host wants them. Between modules, the DSP
        // keeps 24 bits in a word with four bits of headroom.
        let for_host = module.id == MODULE_ID_PCM_ENC
            || module.id == MODULE_ID_PCM_CNV && interleaved == PCM_INTERLEAVED;
        self.add_output_format(module.instance, for_host, interleaved, format)
    }

    fn add_output_format(
        &mut self,
        instance: u32,
        for_host: bool,
        interleaved: u16,
        format: &Format,
    ) -> Result<(), OutOfMemory> {
        let bit_width = format.sample.width();
        let (bits_per_sample, q_factor) = match format.sample {
            Sample::S24 | Sample::S24Packed if !for_host => (32, 27),
            sample => (sample.stored_bits(), bit_width - 1),
        };
        let block = payload_pcm_output_format_cfg_t {
            bit_width,
            alignment: PCM_LSB_ALIGNED.into(),
            bits_per_sample,
            q_factor,
            endianness: PCM_LITTLE_ENDIAN,
            interleaved,
            reserved: 0,
            num_channels: format.channels(),
        };
        let size = (size_of_val(&block) + usize::from(format.channels())).next_multiple_of(4);
        self.put(
            instance,
            PARAM_ID_PCM_OUTPUT_FORMAT_CFG,
            &media_format_t::pcm(size),
        )?
        .then(&block)?
        .then_each(format.channel_types())?
        .pad()
    }

    pub(super) fn add_mfc_output(
        &mut self,
        instance: u32,
        format: &Format,
    ) -> Result<(), OutOfMemory> {
        let output = param_id_mfc_output_media_fmt_t {
            sampling_rate: format.rate,
            bit_width: format.sample.width(),
            num_channels: format.channels(),
        };
        self.put(instance, PARAM_ID_MFC_OUTPUT_MEDIA_FORMAT, &output)?
            .then_each(format.channel_types().map(u16::from))?
            .zeroes(usize::from(format.channels() % 2 * 2))
            .map(drop)
    }
}
