!> Changes of base for the projected gradient and the mixed method.
module millesime_base_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_masks, only: indices
   use millesime_mcadir_dp, only: factorise
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: shift_base, pivot_base

contains

   !> XPROJ's answer to a failed trial (Rocher 1975, IV-3): shift the base one variable along.
   !> False, and no shift, once every position has been tried for this step length.
   logical function shift_base(problem, state, shifts)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      integer, intent(inout) :: shifts

      shifts = shifts + 1
      shift_base = shifts <= size(state%ivl)
      if (.not. shift_base) return
      state%ivl = cshift(state%ivl, -1)
      call problem%corbas(state%ivx, state%ilu, state%ivl)
   end function shift_base

   !> The base that MCADIR's column pivoting picks for the constraints ILU at X. False, with IVL
   !> unchanged, if they are dependent.
   logical function pivot_base(problem, x, ilu, ivl)
      class(problem_t), intent(inout) :: problem
      real(wp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: ilu(:)
      logical, intent(inout) :: ivl(:)
      real(wp), allocatable :: jacobian(:, :), rows(:, :)
      real(wp) :: diagonal(size(x))
      integer :: order(size(x)), nc, ip1, stat

      nc = count(ilu)
      pivot_base = nc == 0
      if (nc == 0) ivl = .false.
      if (nc == 0 .or. nc > size(x)) return
      allocate (jacobian(size(ilu), size(x)), stat=stat)
      if (stat == 0) allocate (rows(nc, size(x)), stat=stat)
      if (problem%lacks_memory(stat)) return
      call problem%depco(x, ilu, jacobian)
      if (problem%halted()) return
      rows(:, :) = jacobian(indices(ilu), :)
      call factorise(problem, rows, diagonal, order, ip1)
      pivot_base = ip1 == 0 .or. ip1 > nc
      if (.not. pivot_base) return
      ivl = .false.
      ivl(order(:nc)) = .true.
   end function pivot_base
end module millesime_base_dp
