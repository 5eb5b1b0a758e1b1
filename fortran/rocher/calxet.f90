module millesime_calxet_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_masks, only: indices
   use millesime_functions_dp, only: functions_t
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: calxet

contains

   !> CALXET (Rocher 1975, I-3): extrapolate a cycle of gradient steps to the point XET, which is the
   !> optimum if F is quadratic in the N free variables.
   !>
   !> AH holds N + 1 step lengths. AR holds N + 2 iterates, one a column, where the listing has them in
   !> rows. The basic variables of XET are left at zero for XETM. The weights stay in AL, as in the listing.
   subroutine calxet(problem, state, ah, ar, xet)
      class(functions_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp), intent(in) :: ah(:), ar(:, :)
      real(wp), intent(out) :: xet(:)
      real(wp), allocatable :: moves(:, :)
      real(wp) :: alpha(count(.not. state%ivl) + 1), total
      integer :: free(count(.not. state%ivl)), n, k, ip1, stat

      state%inew = 1
      xet = 0
      free = indices(.not. state%ivl)
      n = size(free)
      allocate (moves(n, n), stat=stat)
      if (problem%lacks_memory(stat)) return
      do k = 1, n
         moves(:, k) = ar(free, k + 1) - ar(free, k)
      end do
      alpha(:n) = -(ar(free, n + 2) - ar(free, n + 1))
      call problem%mcadir(moves, alpha(:n), ip1)
      alpha(n + 1) = 1
      k = min(n + 1, size(state%al))
      state%al(:k) = alpha(:k)
      if (ip1 /= 0) return

      total = dot_product(ah(:n + 1), alpha)
      if (.not. abs(total) > 1.0e-30_wp) return
      do k = 1, n + 1
         xet(free) = xet(free) + alpha(k)*ar(free, k)*ah(k)
      end do
      xet(free) = xet(free)/total
      if (all(finite(xet))) state%inew = 0
   end subroutine calxet
end module millesime_calxet_dp
