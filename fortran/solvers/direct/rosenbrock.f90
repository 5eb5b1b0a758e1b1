!> Rosenbrock's method of rotating axes (1960). Unlike ROSEN, it moves along axis J by E(J), and keeps
!> its steps from one stage to the next.
module millesime_rosenbrock
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_rotation_dp, only: coordinate_axes, rotate
   use millesime_rounds, only: round_t, search_in_rounds
   implicit none (type, external)
   private
   public :: rosenbrock

   !> A stage stops waiting for a success on an axis that has failed so often.
   integer, parameter :: patience = 4
   integer, parameter :: most_sweeps = 50      !! in a stage
   real(dp), parameter :: reach = 0.1_dp       !! the first step, relative to the scales
   real(dp), parameter :: expansion = 3, contraction = -0.5_dp  !! Rosenbrock's factors after a success and a failure
   real(dp), parameter :: least_move = 1.0e-5_dp  !! along an axis, relative to the whole, or the new axes would be dependent
   real(dp), parameter :: roundness = 0.1_dp   !! the next round's steps are at least this share of the widest

contains

   subroutine rosenbrock(model, start, options, solution)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      type(solution_t), intent(out) :: solution

      call search_in_rounds(descend, reach, model, start, options, solution)
   end subroutine rosenbrock

   !> The axes V are orthogonal when each variable is counted in its first step, UNIT.
   subroutine descend(search, model, settled)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      logical, intent(out) :: settled
      real(dp), allocatable :: v(:, :)
      real(dp), dimension(size(search%moving)) :: unit, e, d, width
      real(dp) :: highest, length, no_lengths(0)
      integer(int64) :: stage
      integer :: j, stat

      settled = .false.
      allocate (v(size(e), size(e)), stat=stat)
      if (model%lacks_memory(stat)) call search%give_up(model%end_status())
      if (search%over) return
      call coordinate_axes(v)
      unit = search%step(search%moving)
      e = 1
      do stage = 1, huge(stage) - 1
         call explore(search, model, v, unit, e, d, highest)
         call search%count_iteration(model)
         if (search%over) return
         width = 0
         do j = 1, size(e)
            width = max(width, abs(unit*v(:, j))*max(abs(e(j)), abs(d(j))))
         end do
         settled = search%is_level(highest) .or. search%is_settled(width, highest)
         if (settled) return
         associate (j => search%moving)
            if (any(search%best(j) <= search%lower(j) .or. search%best(j) >= search%upper(j))) exit
         end associate
         if (search%bound_lets_go(model)) exit
         if (search%is_caught(model)) exit
         if (.not. any(abs(d) > 0)) cycle
         length = norm2(d)
         call rotate(model, sign(max(abs(d)/length, least_move), d), v, no_lengths)
         e = abs(e)
         e(1) = max(e(1), length/2)
      end do
      search%step = roundness*search%scale*maxval(width/search%scale(search%moving))
      search%step(search%moving) = max(width, search%step(search%moving))
   end subroutine descend

   !> One stage: try the axes in turn until each has had a success and then a failure. D gets the move along
   !> each, and HIGHEST the highest value among their last trials.
   subroutine explore(search, model, v, unit, e, d, highest)
      type(round_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), contiguous, intent(in) :: v(:, :), unit(:)
      real(dp), contiguous, intent(inout) :: e(:)
      real(dp), contiguous, intent(out) :: d(:)
      real(dp), intent(out) :: highest
      real(dp) :: z(size(search%best)), f(size(e)), f_before
      integer :: failures(size(e)), sweep, i, j

      d = 0
      failures = 0
      do sweep = 1, most_sweeps
         do j = 1, size(e)
            if (failures(j) >= patience) cycle
            z = search%best
            do i = 1, size(e)
               z(search%moving(i)) = z(search%moving(i)) + e(j)*unit(i)*v(i, j)
            end do
            f_before = search%f_best
            f(j) = search%value_at(model, z)
            if (f(j) < f_before) then
               d(j) = d(j) + e(j)
               e(j) = expansion*e(j)
            else
               e(j) = contraction*e(j)
               failures(j) = merge(patience, failures(j) + 1, abs(d(j)) > 0)
            end if
         end do
         if (search%over .or. all(failures >= patience)) exit
      end do
      highest = maxval(f)
   end subroutine explore
end module millesime_rosenbrock
