// The transform followed by its adjoint, which is a step of least squares. Each slope's sums are
// split again while they are in cache, so no plane is transposed, written or read.

template <class Lane>
Outcome normal(const Job& job, Threads& threads) {
    each_plan(job, threads, [&](const Plan& plan, Threads& team) {
        const Partials<Lane> partials(plan, team.partials());
        first_pass(job, plan, partials, team);
        const Span live = plan.live_sections();
        const Index halo = plan.sections - 1;
        const Index slopes = plan.sections > 1 ? plan.width : 0;  // One section needs no joining.
        team.run(slopes, [&](Index t, Workspace& workspace) {
            const Span band{plan.reach(live.begin, t).begin, plan.reach(live.end - 1, t).end};
            SecondPass<Lane, Lane> pass(plan, partials, plan.sections, plan.offsets + halo,
                                        workspace);
            pass.join(t, {band.begin, band.end + halo}, 0);
            split_to_partials<Adjoint>(plan, partials, t, band, pass.tile, 0);
        });
        undo_first_pass<Adjoint>(job.totals, plan, partials, team);
    });
    return Outcome::done;
}
