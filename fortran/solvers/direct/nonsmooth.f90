!> Descent from a nonsmooth point, as of a sum or a maximum of absolute values. Where several kinks meet, so few
!> directions lead down that a direct search finds none. Shor's r-algorithm (1971) does: it steps across the kinks, and
!> contracts space along each jump of the gradient, here a difference.
module millesime_nonsmooth
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_masks, only: indices
   use millesime_dense, only: dot, times
   use millesime_model, only: model_t
   use millesime_sampling, only: golden
   use millesime_search, only: search_t, undefined
   implicit none (type, external)
   private
   public :: is_nonsmooth, is_caught_on_kink, r_algorithm

   !> A point that may leave the bounds, at a cost, so that each of them is one more kink.
   type :: iterate_t
      real(dp), allocatable :: x(:), sizes(:)
      real(dp), allocatable :: axes(:, :)  !! the contracted space: a unit step along each of its axes
      real(dp) :: f, step, price
      real(dp) :: slope = sqrt(huge(1.0_dp))  !! the largest in the last gradient
   end type iterate_t

   real(dp), parameter :: eps = epsilon(1.0_dp)
   real(dp), parameter :: first_step = 1.0e-2_dp  !! relative to the magnitudes of the variables
   real(dp), parameter :: difference = 3.0e-2_dp  !! relative to the step, unless the noise asks for more
   real(dp), parameter :: contraction = 0.2_dp
   real(dp), parameter :: loosest = 1.0e-4_dp  !! a tolerance near the first step would end the descent at once
   real(dp), parameter :: strict = 1.0e-2_dp   !! the share of FTOL that a step may still gain when the descent ends
   real(dp), parameter :: narrow = 0.1_dp      !! likewise for XTOL
   real(dp), parameter :: finest = 100*eps     !! the floor of both
   integer(int64), parameter :: most_idle = 100  !! iterations without a gain, for each variable
   !> The test for a kink starts from this many times the tolerance, within these shares of the scales.
   real(dp), parameter :: test_width = 1000, least_width = 1.0e-5_dp, most_width = 1.0e-2_dp
   integer, parameter :: most_quarterings = 7
   real(dp), parameter :: visible = 1000*eps   !! a smaller share of F in a second difference may be rounding
   real(dp), parameter :: parabolic = 1.0e-3_dp  !! how near to a sixteenth shows F to be smooth
   !> A descent in N variables is tested, to this tolerance, after PATIENCE*N*(N + PATIENCE) evaluations.
   real(dp), parameter :: caught_within = 1.0e-6_dp
   integer(int64), parameter :: patience = 10
   !> The step's factors: if F rises at once, after a few steps down, and after many.
   real(dp), parameter :: easing = 0.95_dp, quickening = 1.1_dp, hastening = 2
   integer, parameter :: few_steps = 2, many_steps = 8, most_steps = 100
   integer, parameter :: most_starts = 5       !! tried beside the kink, each ten times nearer and on the other side

contains

   !> A direction with no symmetry, whose components are near 1 or -1.
   pure function skew(n)
      integer, intent(in) :: n
      real(dp) :: skew(n)
      integer :: j

      skew = [((0.5_dp + modulo(golden*j*j, 1.0_dp))*(-1)**j, j=1, n)]
   end function skew

   !> Whether the best point lies on a kink, given the magnitudes SIZES of the variables. F is compared across
   !> two opposite moves. Variables near a bound can only go inwards: they stay, then are dealt to either move.
   logical function is_nonsmooth(search, model, sizes, xtol)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: sizes(:), xtol
      real(dp), dimension(size(sizes)) :: d, a, b
      logical :: near(size(sizes)), dealt(size(sizes))
      integer :: deal

      is_nonsmooth = .false.
      search%nfev_at_probe = model%nfev
      if (size(d) < 2) return
      d = skew(size(d))*min(max(test_width*xtol, least_width), most_width)*min(sizes, search%upper - search%lower)
      near = search%best - abs(d) < search%lower .or. search%best + abs(d) > search%upper
      where (near) d = merge(-abs(d), abs(d), search%best + abs(d) > search%upper)
      a = merge(0.0_dp, d, near)
      is_nonsmooth = bends_sharply(search, model, a, -a)
      ! Any two of the first eight are parted by some deal.
      do deal = 0, 2
         if (is_nonsmooth .or. count(near) <= merge(0, 2**deal, deal == 0)) exit
         dealt = unpack(btest(indices(pack(near, near)) - 1, deal), near, .false.)
         a = merge(0.0_dp, d, dealt)
         b = merge(d - a, -d, near)
         is_nonsmooth = bends_sharply(search, model, a, b)
      end do
   end function is_nonsmooth

   !> Over moves a quarter as long, the second difference of F across A and B is a sixteenth if F is smooth, a
   !> quarter at a kink, and no less in noise. True if it is a quarter twice in a row.
   logical function bends_sharply(search, model, a, b) result(sharp)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: a(:), b(:)
      real(dp) :: origin(size(a)), z(size(a)), f_origin, f(3), bend, wider
      integer :: j, k, streak

      sharp = .false.
      origin = search%best
      f_origin = search%f_best
      wider = 0
      streak = 0
      do k = 0, most_quarterings
         do j = 1, 3
            z = origin + (merge(a, 0.0_dp, j /= 2) + merge(b, 0.0_dp, j /= 1))/4**k
            f(j) = search%value_at(model, z)
         end do
         if (any(f >= undefined)) return
         bend = abs((f(1) - f_origin) + (f(2) - f(3)))
         if (.not. bend > max(visible*maxval(abs(f)), 2*search%noise)) return
         if (k > 0 .and. (bend > wider/2 .or. abs(16*bend - wider) < parabolic*wider)) return
         streak = merge(streak + 1, 0, bend > wider/8 .and. bend < wider/3)
         sharp = streak == 2
         if (sharp) return
         wider = bend
      end do
   end function bends_sharply

   !> Whether a long descent has come to a kink, along which it would crawl. It is seldom worth a probe.
   logical function is_caught_on_kink(search, model) result(caught)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model

      caught = model%nfev - search%nfev_at_probe >= patience*size(search%best)*(size(search%best) + patience)
      if (caught) caught = is_nonsmooth(search, model, search%magnitude(search%best), caught_within)
   end function is_caught_on_kink

   !> Descend from the best point. SETTLED if the steps come within XTOL of SIZES, or change F by much less than
   !> FTOL. That is relative to F or, if it is less, to its fall from F_START.
   subroutine r_algorithm(search, model, sizes, xtol, ftol, f_start, settled)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: sizes(:), xtol, ftol, f_start
      logical, intent(out) :: settled
      type(iterate_t) :: point
      real(dp), dimension(size(sizes)) :: g, jump, d
      real(dp) :: enough, f_before
      integer(int64) :: iteration, idle
      integer :: j, stat

      settled = .false.
      allocate (point%axes(size(g), size(g)), source=0.0_dp, stat=stat)
      if (stat /= 0) return
      point%sizes = min(sizes, search%upper - search%lower)
      point%step = first_step
      point%price = 0
      ! On the kink itself, the differences are no gradient of either side.
      d = first_step*skew(size(d))*point%sizes
      where (search%best + d < search%lower .or. search%best + d > search%upper) d = -d
      do j = 0, most_starts
         point%x = search%best + d/(-10)**j
         point%f = charged(point, search, model, point%x)
         if (point%f < undefined) exit
      end do
      if (point%f >= undefined) return
      do j = 1, size(g)
         point%axes(j, j) = point%sizes(j)
      end do
      if (.not. differenced(point, search, model, g)) return
      point%price = maxval(abs(g))
      idle = 0
      do iteration = 1, huge(iteration) - 1
         if (.not. maxval(abs(g)) > 0) exit
         f_before = search%f_best
         d = -times(point%axes, unit_vector(g))
         call cross(point, search, model, d)
         jump = g
         if (.not. differenced(point, search, model, g)) exit
         if (modulo(iteration, size(g, kind=int64)) == 0) call search%count_iteration(model)
         enough = max(strict*min(ftol, loosest)*min(abs(search%f_best), f_start - search%f_best), finest*abs(search%f_best), &
                      search%noise)
         idle = merge(0_int64, idle + 1, f_before - search%f_best > enough)
         settled = point%step*sum(abs(g)) <= enough .or. &
                   all(point%step*maxval(abs(point%axes), dim=2) <= max(narrow*min(xtol, loosest), finest)*point%sizes)
         if (settled .or. search%over .or. idle > most_idle*size(g, kind=int64)) exit
         jump = g - jump
         if (.not. maxval(abs(jump)) > 0) cycle
         jump = unit_vector(jump)
         d = (contraction - 1)*times(point%axes, jump)
         do j = 1, size(g)
            point%axes(:, j) = point%axes(:, j) + jump(j)*d
         end do
         g = g + (contraction - 1)*dot(jump, g)*jump
      end do
      search%nfev_at_probe = model%nfev
   end subroutine r_algorithm

   pure function unit_vector(v)
      real(dp), intent(in) :: v(:)
      real(dp) :: unit_vector(size(v))

      unit_vector = v/maxval(abs(v))
      unit_vector = unit_vector/norm2(unit_vector)
   end function unit_vector

   !> Step along D until F rises, which is beyond the kink. The step grows if that is far, and shrinks if it is near.
   subroutine cross(point, search, model, d)
      type(iterate_t), intent(inout) :: point
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: d(:)
      real(dp) :: f
      integer :: steps
      logical :: rose

      do steps = 1, most_steps
         f = charged(point, search, model, point%x + point%step*d)
         if (search%over) return
         if (f >= undefined) then
            point%step = point%step/2
            if (steps > 1) return
            cycle
         end if
         rose = f >= point%f
         point%x = point%x + point%step*d
         point%f = f
         if (rose .and. steps == 1) point%step = easing*point%step
         if (rose) exit
         if (steps > few_steps) point%step = merge(hastening, quickening, steps > many_steps)*point%step
      end do
   end subroutine cross

   !> The gradient G along the axes of the contracted space. False if F has no value on either side.
   logical function differenced(point, search, model, g)
      type(iterate_t), intent(inout) :: point
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(out) :: g(:)
      real(dp) :: f, h
      integer :: j

      differenced = .false.
      do j = 1, size(g)
         h = point%step*min(1.0_dp, max(difference, sqrt(search%noise/max(point%step*point%slope, tiny(h)))))
         f = charged(point, search, model, point%x + h*point%axes(:, j))
         if (f >= undefined) then
            h = -h
            f = charged(point, search, model, point%x + h*point%axes(:, j))
         end if
         if (f >= undefined) return
         g(j) = (f - point%f)/h
         if (.not. abs(g(j)) < undefined/4) return
      end do
      point%slope = maxval(abs(g))
      differenced = .true.
   end function differenced

   !> F at the nearest point to X within the bounds, plus the price of the distance to it.
   real(dp) function charged(point, search, model, x) result(f)
      type(iterate_t), intent(in) :: point
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: x(:)
      real(dp) :: z(size(x))

      z = x
      f = search%value_at(model, z)
      if (f < undefined) f = f + point%price*sum(abs(x - z)/point%sizes)
   end function charged
end module millesime_nonsmooth
