module millesime_simple_dp
   use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
   use millesime_kinds, only: wp => dp, wide
   use millesime_criterion_dp, only: criterion_t
   use millesime_hooks_dp, only: finite
   use millesime_run_dp, only: run_t
   use millesime_status, only: status_converged, status_iteration_limit, status_halted, status_not_finite, &
      status_stalled, status_start_outside, status_simplex_outside, move_start, move_reflection, &
      move_expansion, move_contraction, move_shrink
   use millesime_trace_dp, only: trace_simplex
   implicit none (type, external)
   private
   public :: simple

   !> The listing's coefficients, which are Nelder and Mead's.
   real(wp), parameter :: usual_reflection = 1, usual_contraction = 0.5_wp, usual_expansion = 2

contains

   !> SIMPLE (Servat and Dezetter 1988, 2.2): minimise over X(IOPT) by Nelder and Mead's method.
   !>
   !> A point out of bounds gets the value SUMH + 1, and so does one where CALCFX is NaN, unless that is the
   !> start. An infinite value is compared like any other, but the listing would reflect one infinite
   !> vertex into another for ever, or stop on a DIFER that is NaN: here the simplex contracts instead.
   !> As in the listing, X and F return the vertex that was best before the last iteration. After
   !> status_simplex_outside, X is the vertex at fault.
   subroutine simple(criterion, xs, xi, x, iopt, ictr, nk, step, f, run, reflection, contraction, expansion)
      class(criterion_t), intent(inout) :: criterion
      real(wp), contiguous, intent(in) :: xs(:), xi(:)
      real(wp), contiguous, intent(inout) :: x(:)
      integer, contiguous, intent(in) :: iopt(:), ictr(:)
      integer, intent(in) :: nk
      real(wp), intent(in) :: step
      real(wp), intent(out) :: f
      type(run_t), intent(inout) :: run
      real(wp), intent(in), optional :: reflection   !! ALFA, above 0
      real(wp), intent(in), optional :: contraction  !! BETA, between 0 and 1
      real(wp), intent(in), optional :: expansion    !! GAMA, above 1

      real(wp), parameter :: tolerance = 1.0e-6_wp
      real(wp), allocatable :: simplex(:, :)
      real(wp), dimension(size(iopt)) :: centroid, reflected, other, answer
      real(wp) :: values(size(iopt) + 1), sumh, suml, at_centroid, difer
      real(wide) :: alfa, beta, gama
      logical :: genuine(size(iopt) + 1)  ! whether the vertex has a value from CALCFX, below +infinity
      logical :: last_genuine, ended
      logical :: walled  ! whether CALCFX has had no value, but at the best vertex, since it was last undefined
      integer :: n, i, high, low, move, stat

      alfa = usual_reflection
      beta = usual_contraction
      gama = usual_expansion
      if (present(reflection)) alfa = reflection
      if (present(contraction)) beta = contraction
      if (present(expansion)) gama = expansion
      n = size(iopt)
      f = 0
      call run%begin()
      if (criterion%horsli(x, xi, xs, iopt, ictr)) then
         run%status = status_start_outside
         return
      end if
      allocate (simplex(n, n + 1), stat=stat)
      if (criterion%lacks_memory(stat)) return
      f = criterion%evaluate(x)
      if (criterion%halted()) return
      call run%record(criterion, move_start, x, f)
      if (ieee_is_nan(f)) then
         run%status = status_not_finite
         return
      end if

      answer = x(iopt)
      ended = .false.
      walled = .false.
      low = 1
      call first_simplex()
      if (run%status == status_simplex_outside) return

      iterations: do while (.not. ended)
         high = 1
         low = 1
         do i = 2, n + 1
            if (values(i) > values(high)) high = i
            if (values(i) < values(low)) low = i
         end do
         sumh = values(high)
         suml = values(low)
         call transform(move)
         at_centroid = trial(centroid)
         if (ended) exit iterations

         run%nit = run%nit + 1
         difer = spread_about(values, at_centroid)
         if (criterion%itimp) call trace_simplex(criterion, run%nit, suml, simplex(:, low), difer)
         if (genuine(low)) then
            answer = simplex(:, low)
            f = values(low)
         end if
         call place(answer)
         call run%record(criterion, move, x, f)
         if (difer < tolerance) then
            call finish(verdict())
         else if (ieee_is_nan(difer) .and. .not. finite(minval(values))) then
            call finish(status_not_finite)
         else if (run%nit >= nk) then
            call finish(merge(status_iteration_limit, status_not_finite, finite(f)))
         end if
      end do iterations
      call place(answer)

   contains

      !> What a small DIFER means. Penalties agree too, as do vertices that NaN has driven onto one point.
      integer function verdict()
         verdict = status_converged
         if (.not. all(genuine)) verdict = status_stalled
         if (walled .or. .not. finite(f)) verdict = status_not_finite
      end function verdict

      subroutine first_simplex()
         integer :: i

         call criterion%start(step, x, iopt, simplex)
         sumh = f
         do i = 1, n + 1
            call place(simplex(:, i))
            if (criterion%horsli(x, xi, xs, iopt, ictr)) then
               call finish(status_simplex_outside)
               return
            end if
            values(i) = value_here()
            genuine(i) = last_genuine
            if (ended) return
         end do
         where (.not. genuine) values = max(values, max(f, maxval(values, mask=genuine)) + 1)
      end subroutine first_simplex

      !> One reflection, followed by whichever move its value calls for.
      subroutine transform(move)
         integer, intent(out) :: move
         real(wp) :: at_reflected
         logical :: cycling

         call reflect(simplex, high, alfa, centroid, reflected)
         call say(" réflexion ")
         at_reflected = trial(reflected)
         move = move_reflection
         cycling = .false.
         if (at_reflected > huge(f)) cycling = count(values > huge(f)) > 1
         if (at_reflected < suml) then
            call say(" extension ")
            other = real((1 - gama)*centroid + gama*reflected, wp)
            ! The expansion has to beat the best vertex, not the reflection.
            if (trial(other) < suml) move = move_expansion
         else if (cycling .or. at_reflected > max(maxval(values(:high - 1)), maxval(values(high + 1:)))) then
            if (at_reflected <= sumh .and. .not. cycling) simplex(:, high) = reflected
            other = real(beta*simplex(:, high) + (1 - beta)*centroid, wp)
            ! The original trace swaps the words that its text gives to these two moves.
            call say(" réduction ")
            move = merge(move_contraction, move_shrink, trial(other) < sumh)
         end if

         select case (move)
         case (move_reflection)
            simplex(:, high) = reflected
            call revalue(high)
         case (move_shrink)
            call say(" contraction ")
            call shrink()
         case default
            simplex(:, high) = other
            call revalue(high)
         end select
      end subroutine transform

      subroutine shrink()
         integer :: i

         other = simplex(:, low)
         do i = 1, n + 1
            simplex(:, i) = real((real(simplex(:, i), wide) + other)/2, wp)
            call revalue(i)
         end do
      end subroutine shrink

      subroutine revalue(i)
         integer, intent(in) :: i

         values(i) = trial(simplex(:, i))
         genuine(i) = last_genuine
      end subroutine revalue

      !> The criterion at POINT, or SUMH + 1 where it has none.
      real(wp) function trial(point)
         real(wp), intent(in) :: point(n)

         trial = sumh + 1
         last_genuine = .false.
         if (ended) return
         call place(point)
         if (.not. criterion%horsli(x, xi, xs, iopt, ictr)) then
            trial = value_here()
         else if (criterion%halted()) then
            call finish(status_halted)
         end if
      end function trial

      real(wp) function value_here()
         integer :: j

         last_genuine = .false.
         value_here = sumh + 1
         do j = 1, n
            if (.not. abs(x(iopt(j))) <= huge(x)) call finish(status_not_finite)
         end do
         if (ended) return
         value_here = criterion%evaluate(x)
         last_genuine = value_here <= huge(x)
         if (criterion%halted()) call finish(status_halted)
         if (.not. last_genuine) then
            if (.not. value_here > huge(x)) value_here = sumh + 1
            walled = .true.
         else if (walled) then
            walled = all(abs(x(iopt) - simplex(:, low)) <= 0)
         end if
      end function value_here

      subroutine place(point)
         real(wp), intent(in) :: point(n)
         integer :: j

         do j = 1, n
            x(iopt(j)) = point(j)
         end do
      end subroutine place

      subroutine say(word)
         character(*), intent(in) :: word

         if (criterion%itimp .and. .not. ended) call criterion%write_line(word)
      end subroutine say

      subroutine finish(status)
         integer, intent(in) :: status

         run%status = status
         ended = .true.
      end subroutine finish
   end subroutine simple

   !> The centroid of all vertices but HIGH, and the reflection of HIGH through it. The published table
   !> needs 1/N rounded to the working precision, and the reflection taken from the unrounded centroid.
   pure subroutine reflect(simplex, high, alfa, centroid, reflected)
      real(wp), contiguous, intent(in) :: simplex(:, :)
      integer, intent(in) :: high
      real(wide), intent(in) :: alfa
      real(wp), contiguous, intent(out) :: centroid(:), reflected(:)
      real(wide) :: share, exact
      integer :: i, j

      share = 1/real(size(centroid), wp)
      ! Both orders give the same sums. The first is quicker on few variables, the second on many.
      if (size(centroid) < 12) then
         do j = 1, size(centroid)
            centroid(j) = sum(simplex(j, :))
         end do
      else
         centroid = 0
         do i = 1, size(simplex, 2)
            centroid = centroid + simplex(:, i)
         end do
      end if
      do j = 1, size(centroid)
         exact = share*(real(centroid(j), wide) - simplex(j, high))
         centroid(j) = real(exact, wp)
         reflected(j) = real((1 + alfa)*exact - alfa*simplex(j, high), wp)
      end do
   end subroutine reflect

   !> DIFER. The listing divides the root by N, where the text divides the sum by N + 1.
   pure real(wp) function spread_about(values, centre)
      real(wp), contiguous, intent(in) :: values(:)
      real(wp), intent(in) :: centre
      real(wp) :: total
      integer :: i

      total = 0
      do i = 1, size(values)
         total = real(total + (real(values(i), wide) - centre)**2, wp)
      end do
      spread_about = real(sqrt(real(total, wide))/(size(values) - 1), wp)
   end function spread_about
end module millesime_simple_dp
