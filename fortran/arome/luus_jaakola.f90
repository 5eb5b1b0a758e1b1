!> The random search of Luus and Jaakola in n variables (Ferroukhi and Guemiri 1975, random search, C-1).
module millesime_luus_jaakola_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: better
   use millesime_hooks_dp, only: objective_t, finite
   use millesime_randu_dp, only: randu
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_halted, status_iteration_limit, status_not_finite, status_start_outside, &
      move_failure, move_start, move_success
   implicit none (type, external)
   private
   public :: luus_jaakola

   type, public :: luus_jaakola_settings_t
      integer :: p = 100         !! the points drawn in an iteration
      integer :: maxiter = 200   !! the iterations, which are all made
      real(wp) :: exi = 0.05_wp  !! the fraction of its range that a variable gives up at each
      integer :: ix = 99         !! RANDU's seed, which should be odd
   end type luus_jaakola_settings_t

contains

   !> Minimise from X. An iteration draws points in a range R centred on X, moves X to the best if that is
   !> better, and narrows R. Each variable has its own draw, clipped between G(:, 1) and G(:, 2).
   recursive subroutine luus_jaakola(objective, x, r, g, settings, f, run)
      class(objective_t), intent(inout) :: objective
      real(wp), contiguous, intent(inout) :: x(:)
      real(wp), intent(in) :: r(:), g(:, :)
      type(luus_jaakola_settings_t), intent(in) :: settings
      real(wp), intent(out) :: f
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: centre(:), width(:), point(:)
      real(wp) :: value
      integer :: draw, ix, move, stat

      call run%begin()
      f = huge(f)
      if (.not. all(x >= g(:, 1) .and. x <= g(:, 2))) then
         run%status = status_start_outside
         return
      end if
      allocate (centre, mold=x, stat=stat)
      if (stat == 0) allocate (width, mold=x, stat=stat)
      if (stat == 0) allocate (point, mold=x, stat=stat)
      if (objective%lacks_memory(stat)) return
      width(:) = r
      ix = settings%ix
      f = objective%evaluate(x)
      call run%record(objective, move_start, x, f)

      do while (run%nit < settings%maxiter)
         if (objective%halted()) return
         centre(:) = x
         move = move_failure
         do draw = 0, settings%p - 1
            call draw_point(centre, width, g, ix, point)
            value = objective%evaluate(point)
            if (objective%halted()) return
            if (.not. better(value, f)) cycle
            x = point
            f = value
            move = move_success
         end do
         run%nit = run%nit + 1
         call run%record(objective, move, x, f)
         width(:) = width*(1 - settings%exi)
      end do
      run%status = merge(status_iteration_limit, status_not_finite, finite(f))
      if (objective%halted()) run%status = status_halted
   end subroutine luus_jaakola

   !> A finite POINT of the box G, within half of WIDTH from CENTRE. The seed IX moves on.
   subroutine draw_point(centre, width, g, ix, point)
      real(wp), intent(in) :: centre(:), width(:), g(:, :)
      integer, intent(inout) :: ix
      real(wp), intent(out) :: point(:)
      real(wp) :: yfl
      integer :: i, iy

      do i = 1, size(point)
         call randu(ix, iy, yfl)
         ix = iy
         point(i) = min(max(centre(i) + (yfl - 0.5_wp)*width(i), g(i, 1), -huge(yfl)), g(i, 2), huge(yfl))
      end do
   end subroutine draw_point
end module millesime_luus_jaakola_dp
