!> Probes along conjugate directions, built from values alone by Gram and Schmidt's process (Hestenes 1980). Probes
!> along the axes would miss a narrow valley. These cover it, whatever its shape, and so find all that a quadratic
!> has to gain.
module millesime_conjugation
   use millesime_kinds, only: dp
   use millesime_gauge, only: gauge_t
   use millesime_masks, only: indices
   use millesime_model, only: model_t, point_t
   use millesime_probe, only: line_t, probe, side_rises
   use millesime_sampling, only: irregular
   use millesime_terrain, only: terrain_t, ground_open
   implicit none (type, external)
   private
   public :: sweep

   integer, parameter :: most_partners = 40  !! of one direction, which keeps the cost linear in a large problem
   !> A direction that has kept less than this share of its curvature is mostly the errors of what was taken from it,
   !> and is made conjugate again.
   real(dp), parameter :: cancellation = 0.1_dp
   integer, parameter :: most_passes = 12

contains

   !> Probe each of LINES in turn, once it is conjugate to those before it.
   subroutine sweep(terrain, model, gauge, level, lines)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: level
      type(line_t), intent(inout) :: lines(:)
      real(dp) :: before(size(gauge%scale))
      integer :: i, pass
      logical :: turned

      do i = 1, size(lines)
         call probe(terrain, model, gauge, level, lines(i))
         do pass = 1, most_passes
            if (model%ended()) return
            if (lines(i)%sides(1) /= side_rises) exit
            call conjugate(terrain, model, gauge, lines(max(1, i - most_partners):i - 1), lines(i), turned)
            if (.not. turned) exit
            before = lines(i)%step
            call probe(terrain, model, gauge, level, lines(i))
            if (cancellation*gauge%length(lines(i)%step)**2 <= gauge%length(before)**2) exit
         end do
      end do
      call probe_together(terrain, model, gauge, level, lines, indices(.not. lines%bend > 0))
   end subroutine sweep

   !> The CHOSEN lines are flat, or have one side, and cannot be made conjugate. Together they may still lead off a saddle.
   subroutine probe_together(terrain, model, gauge, level, lines, chosen)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: level
      type(line_t), intent(in) :: lines(:)
      integer, intent(in) :: chosen(:)
      type(point_t) :: trial
      type(line_t) :: line
      real(dp) :: shares(size(chosen))
      integer :: round, i

      do round = 1, merge(2, 0, size(chosen) > 1)
         shares = irregular(size(chosen), round)
         line%step = 0*gauge%scale
         do i = 1, size(chosen)
            line%step = line%step + shares(i)*lines(chosen(i))%step
         end do
         if (terrain%visited(model, gauge, line%step, trial) /= ground_open) cycle
         if (trial%f < terrain%centre%f) call probe(terrain, model, gauge, level, line)
      end do
   end subroutine probe_together

   !> From the end of LINE's step, go to the minimum along each of PARTNERS. TURNED if that is a real change.
   subroutine conjugate(terrain, model, gauge, partners, line, turned)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      type(line_t), intent(in) :: partners(:)
      type(line_t), intent(inout) :: line
      logical, intent(out) :: turned
      type(point_t) :: ahead, behind
      real(dp) :: share
      integer :: j

      turned = .false.
      do j = 1, size(partners)
         associate (other => partners(j))
            if (.not. other%bend > 0) cycle
            if (terrain%visited(model, gauge, line%step + other%step, ahead) /= ground_open) cycle
            if (terrain%visited(model, gauge, line%step - other%step, behind) /= ground_open) cycle
            share = ((ahead%f - behind%f)/2 - other%slope)/(2*other%bend)
            if (.not. (abs(share) > 0 .and. abs(share) < huge(share))) cycle
            line%step = line%step - share*other%step
            turned = .true.
         end associate
      end do
      turned = turned .and. gauge%length(line%step) > 0
   end subroutine conjugate
end module millesime_conjugation
