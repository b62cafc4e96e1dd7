# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the fault sweeps do around a scenario.

# save_results SCENARIO: saves what its check needs, and the DSP's state.
save_results() {
	case $1 in
	record) cp /tmp/recording . ;;
	usb)
		dspctl usb streams >./streams
		dspctl usb mapped >./mapped
		;;
	esac
	dspctl state >./state
}

# save_faulty_results SCENARIO: the same in a phase of its own, as far as there are any.
save_faulty_results() (
	mkdir "../$CASE.faulty"
	cd "../$CASE.faulty" || exit
	set +e
	save_results "$1"
)

# fail_allocations SPARED PASSING FAILING COMMAND...: runs it while so many allocations pass and
# then so many fail, but for those of the spared modules. Prints what is left of the countdown.
fail_allocations() {
	knobs=/sys/module/fault_inject/parameters
	failing=$3
	echo "$1," >$knobs/spared
	echo "$2" >$knobs/to_pass
	echo "$failing" >$knobs/to_fail
	shift 3
	"$@"
	read -r to_pass <$knobs/to_pass
	read -r to_fail <$knobs/to_fail
	echo 0 >$knobs/to_fail
	echo countdown=$((to_pass + (to_fail == failing)))
}
