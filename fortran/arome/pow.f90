!> POW (Ferroukhi and Guemiri 1975, III-7): Powell's conjugate directions, in a box.
module millesime_pow_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: better
   use millesime_hooks_dp, only: objective_t, finite
   use millesime_line_dp, only: line_t
   use millesime_nbor_dp, only: nbor
   use millesime_rea_dp, only: rea
   use millesime_rein_dp, only: rein
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_converged, status_iteration_limit, status_not_finite, status_halted, &
      status_start_outside, move_start, move_step, move_acceleration
   implicit none (type, external)
   private
   public :: pow, replaces_direction

   type, public :: pow_settings_t
      real(wp) :: eps = merge(1.0e-6_wp, 1.0e-3_wp, precision(1.0_wp) > 10)  !! NBOR's tolerance, as a distance
      real(wp) :: emsi = 0      !! a cycle that gains no more is idle; 0 to go on while the point moves
      logical :: jrea = .false.  !! whether REA narrows each range, with the next three
      integer :: lip = 160
      integer :: mml = 2
      real(wp) :: exi = 0.5_wp
      integer :: maxiter = 10000  !! the most cycles
   end type pow_settings_t

   !> Bind the objective to F. POW reaches REIN, REA and NBOR through bindings that may be overridden, as
   !> the original took them as arguments. LINE holds the point X, the direction P and the box G.
   type, abstract, extends(objective_t), public :: pow_objective_t
   contains
      procedure :: rein => line_rein
      procedure :: rea => line_rea
      procedure :: nbor => line_nbor
   end type pow_objective_t

   !> The thesis's stand-in for infinity. A variable that passes it with no bound ahead has diverged.
   real(wp), parameter :: far = 1.0e23_wp

contains

   !> Minimise from X, between G(:, 1) and G(:, 2). The columns of P are the first directions, and receive the
   !> last; the default is the axes. Only a better point is ever taken.
   recursive subroutine pow(objective, x, g, settings, f, run, p)
      class(pow_objective_t), target, intent(inout) :: objective
      real(wp), contiguous, intent(inout) :: x(:)
      real(wp), intent(in) :: g(:, :)
      type(pow_settings_t), intent(in) :: settings
      real(wp), intent(out) :: f
      type(run_t), intent(inout) :: run
      real(wp), optional, intent(inout) :: p(:, :)
      type(line_t) :: line
      real(wp), allocatable :: directions(:, :), origin(:), first(:)
      real(wp) :: f_origin
      integer :: n, idle, stat
      logical :: on_axes, swept_axes, last_is_fresh

      call run%begin()
      n = size(x)
      f = huge(f)
      if (.not. all(x >= g(:, 1) .and. x <= g(:, 2))) then
         run%status = status_start_outside
         return
      end if
      allocate (directions(n, n), stat=stat)
      if (objective%lacks_memory(stat)) return
      allocate (origin(n), first(n), line%x(n), line%p(n), line%point(n))
      line%objective => objective
      line%g = g
      call take_axes()
      if (present(p)) directions = p
      on_axes = .not. present(p)
      f = objective%evaluate(x)
      call run%record(objective, move_start, x, f)

      run%status = status_iteration_limit
      idle = 0
      do while (run%nit < settings%maxiter)
         run%nit = run%nit + 1
         origin = x
         f_origin = f
         swept_axes = on_axes
         line%met_value = .false.
         line%met_void = .false.
         call one_cycle()
         if (objective%halted()) exit
         if (f < -huge(f) .or. any(x < -far .and. g(:, 1) < -huge(f)) .or. any(x > far .and. g(:, 2) > huge(f))) then
            run%status = status_not_finite
            exit
         end if
         ! Directions can collapse or be blocked by a face, so two idle cycles are checked by two from the axes.
         idle = merge(idle + 1, 0, was_idle())
         if (idle == 4 .or. (swept_axes .and. .not. better(f, f_origin))) then
            run%status = merge(status_not_finite, status_converged, line%met_void .and. .not. line%met_value)
            exit
         end if
         if (idle == 2 .or. .not. better(f, f_origin) .or. met_a_face()) call take_axes()
      end do
      if (.not. finite(f)) run%status = status_not_finite
      if (objective%halted()) run%status = status_halted
      if (present(p)) p = directions

   contains

      subroutine take_axes()
         integer :: k

         directions = 0
         do k = 1, n
            directions(k, k) = 1
         end do
         on_axes = .true.
         last_is_fresh = .false.
      end subroutine take_axes

      !> Steps I to VI: the last direction, then each in turn, then the line through their first and last points.
      recursive subroutine one_cycle()
         real(wp) :: f_first, f_last, f_before, largest, step
         integer :: k, m

         if (n > 1 .and. .not. last_is_fresh) call advance(directions(:, n), move_step, step)
         last_is_fresh = .false.
         first = x
         f_first = f
         largest = 0
         m = n
         do k = 1, n
            f_before = f
            call advance(directions(:, k), move_step, step)
            if (.not. f_before - f > largest) cycle
            largest = f_before - f
            m = k
         end do
         if (n == 1 .or. .not. better(f, f_first)) return
         f_last = f
         first = x - first
         call advance(first, move_acceleration, step)
         if (.not. replaces_direction(f_first, f_last, f, largest, step)) return
         do k = m, n - 1
            directions(:, k) = directions(:, k + 1)
         end do
         directions(:, n) = line%p
         on_axes = .false.
         last_is_fresh = .true.
      end subroutine one_cycle

      recursive subroutine advance(direction, move, step)
         real(wp), intent(in) :: direction(:)
         integer, intent(in) :: move
         real(wp), intent(out) :: step

         step = 0
         if (objective%halted() .or. .not. (any(abs(direction) > 0) .and. all(finite(direction)))) return
         line%x = x
         line%p = direction/maxval(abs(direction))
         line%p = line%p/norm2(line%p)
         call search(objective, line, settings, f)
         if (better(line%best%value, f)) then
            step = line%best%u
            call line%locate(step)
            x = line%point
            f = line%best%value
         end if
         call run%record(objective, move, x, f)
      end subroutine advance

      logical function was_idle()
         was_idle = f_origin - f <= max(settings%emsi, 4*epsilon(f)*abs(f))
         if (settings%emsi > 0) return
         was_idle = was_idle .or. all(abs(x - origin) <= min(settings%eps, settings%eps*(g(:, 2) - g(:, 1)))/100)
      end function was_idle

      !> Whether a variable has come to a bound, where it blocks each direction that involves it.
      logical function met_a_face()
         integer :: i

         met_a_face = .false.
         do i = 1, n
            if (x(i) > g(i, 1) .and. x(i) < g(i, 2)) cycle
            if (count(abs(directions(i, :)) > 0) == 1) then
               if (maxval(abs(directions(i, :))) >= 1) cycle
            end if
            met_a_face = .true.
         end do
      end function met_a_face
   end subroutine pow

   !> Powell's test (1964): whether the cycle's own direction, in place of the one that gained most, makes the
   !> set more nearly conjugate. The cycle went from F_FIRST to F_LAST, with LARGEST its greatest single gain.
   !> Along its direction, the minimum F_LINE lies a STEP beyond the last point.
   pure logical function replaces_direction(f_first, f_last, f_line, largest, step)
      real(wp), intent(in) :: f_first, f_last, f_line, largest, step

      replaces_direction = .false.
      if (.not. (finite(f_first) .and. finite(f_line) .and. step >= 0)) return
      replaces_direction = sqrt(f_first - f_line) - sqrt(f_last - f_line) <= sqrt(largest)
   end function replaces_direction

   !> Leave in LINE%BEST the best point found on the line, which is F at step 0.
   recursive subroutine search(objective, line, settings, f)
      class(pow_objective_t), target, intent(inout) :: objective
      type(line_t), intent(inout) :: line
      type(pow_settings_t), intent(in) :: settings
      real(wp), intent(in) :: f
      real(wp), parameter :: listed_reach = 32100, widest = huge(f)/4
      real(wp) :: adeb, afin, deb, fin, reach, eps, umin, hmin
      logical :: mkm

      call line%begin(f, 0.0_wp, 0.0_wp)
      call objective%rein(line, adeb, afin, mkm)
      if (.not. (mkm .and. adeb < afin)) return
      ! With no bound ahead, the range grows with the point.
      reach = min(max(listed_reach, 10*maxval(abs(line%x))), widest)
      adeb = merge(-reach, min(adeb, 0.0_wp), adeb < -widest)
      afin = merge(reach, max(afin, 0.0_wp), afin > widest)
      call line%begin(f, adeb, afin)
      eps = min(settings%eps, settings%eps*(afin - adeb))
      deb = adeb
      fin = afin
      if (settings%jrea) call objective%rea(line, adeb, afin, settings%lip, settings%mml, settings%exi, deb, fin)
      if (line%halted()) return
      call objective%nbor(line, deb, fin, eps, umin, hmin)
      if (line%halted()) return
      call line%note(umin, hmin)
      call line%settle(eps)
   end subroutine search

   subroutine line_rein(self, line, deb, fin, mkm)
      class(pow_objective_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(wp), intent(out) :: deb, fin
      logical, intent(out) :: mkm

      call rein(line%x, line%p, line%g, deb, fin, mkm)
   end subroutine line_rein

   recursive subroutine line_rea(self, line, adeb, afin, lip, mml, exi, deb, fin)
      class(pow_objective_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(wp), intent(in) :: adeb, afin, exi
      integer, intent(in) :: lip, mml
      real(wp), intent(out) :: deb, fin

      call rea(line, adeb, afin, lip, mml, exi, deb, fin)
   end subroutine line_rea

   recursive subroutine line_nbor(self, line, deb, fin, eps, umin, hmin)
      class(pow_objective_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(wp), intent(in) :: deb, fin, eps
      real(wp), intent(out) :: umin, hmin

      call nbor(line, deb, fin, eps, umin, hmin)
   end subroutine line_nbor
end module millesime_pow_dp
