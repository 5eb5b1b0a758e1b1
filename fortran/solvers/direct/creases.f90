!> Descent along the creases of an objective with kinks, such as a sum or a maximum of absolute values. Where
!> several creases meet, so few directions lead down that a direct search finds none. Shor's r-algorithm (1971)
!> does: it steps across the creases, and shrinks space along each jump of the gradient, here a difference.
module millesime_creases
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_masks, only: indices
   use millesime_dense, only: dot, times
   use millesime_model, only: model_t
   use millesime_search, only: search_t, undefined
   implicit none (type, external)
   private
   public :: on_crease, caught_on_crease, follow_creases

   !> A point that may leave the bounds, at a cost, so that each of them is one more crease.
   type :: rover_t
      real(dp), allocatable :: x(:), sizes(:)
      real(dp), allocatable :: axes(:, :)  !! the shrunken space: a unit step along each of its axes
      real(dp) :: f, step, toll
   end type rover_t

   real(dp), parameter :: eps = epsilon(1.0_dp)
   real(dp), parameter :: first_step = 1.0e-2_dp  !! relative to the magnitudes of the variables
   real(dp), parameter :: difference = 3.0e-2_dp  !! relative to the step
   real(dp), parameter :: shrinkage = 0.2_dp
   real(dp), parameter :: loosest = 1.0e-4_dp  !! a tolerance near the first step would end the descent at once

contains

   !> A direction with no symmetry, whose components are near 1 or -1.
   pure function askew(n)
      integer, intent(in) :: n
      real(dp) :: askew(n)
      real(dp), parameter :: golden = (sqrt(5.0_dp) - 1)/2
      integer :: j

      askew = [((0.5_dp + modulo(golden*j*j, 1.0_dp))*(-1)**j, j=1, n)]
   end function askew

   !> Whether the best point lies on a kink, given the magnitudes SIZES of the variables. F is compared across
   !> two opposite moves. Variables near a bound can only go inwards: they stay, then are dealt to either move.
   logical function on_crease(search, model, sizes, xtol)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: sizes(:), xtol
      real(dp), dimension(size(sizes)) :: d, a, b
      logical :: near(size(sizes)), dealt(size(sizes))
      integer :: deal

      on_crease = .false.
      search%nfev_at_probe = model%nfev
      if (size(d) < 2) return
      d = askew(size(d))*min(max(1000*xtol, 1.0e-5_dp), 1.0e-2_dp)*min(sizes, search%upper - search%lower)
      near = search%best - abs(d) < search%lower .or. search%best + abs(d) > search%upper
      where (near) d = merge(-abs(d), abs(d), search%best + abs(d) > search%upper)
      a = merge(0.0_dp, d, near)
      on_crease = bends_sharply(search, model, a, -a)
      ! Any two of the first eight are parted by some deal.
      do deal = 0, 2
         if (on_crease .or. count(near) <= merge(0, 2**deal, deal == 0)) exit
         dealt = unpack(btest(indices(pack(near, near)) - 1, deal), near, .false.)
         a = merge(0.0_dp, d, dealt)
         b = merge(d - a, -d, near)
         on_crease = bends_sharply(search, model, a, b)
      end do
   end function on_crease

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
      do k = 0, 7
         do j = 1, 3
            z = origin + (merge(a, 0.0_dp, j /= 2) + merge(b, 0.0_dp, j /= 1))/4**k
            f(j) = search%value_at(model, z)
         end do
         if (any(f >= undefined)) return
         bend = abs((f(1) - f_origin) + (f(2) - f(3)))
         if (.not. bend > 1000*eps*maxval(abs(f))) return
         if (k > 0 .and. (bend > wider/2 .or. abs(16*bend - wider) < wider/1000)) return
         streak = merge(streak + 1, 0, bend > wider/8 .and. bend < wider/3)
         sharp = streak == 2
         if (sharp) return
         wider = bend
      end do
   end function bends_sharply

   !> Whether a long descent has come to a crease, along which it would crawl. It is seldom worth a probe.
   logical function caught_on_crease(search, model, sizes) result(caught)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: sizes(:)

      caught = model%nfev - search%nfev_at_probe >= 10*size(sizes)*(size(sizes) + 10_int64)
      if (caught) caught = on_crease(search, model, sizes, 1.0e-6_dp)
   end function caught_on_crease

   !> Descend from the best point. SETTLED if the steps come within XTOL of SIZES, or change F by much less than
   !> FTOL. That is relative to F or, if it is less, to its fall from F_START.
   subroutine follow_creases(search, model, sizes, xtol, ftol, f_start, settled)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: sizes(:), xtol, ftol, f_start
      logical, intent(out) :: settled
      type(rover_t) :: rover
      real(dp), dimension(size(sizes)) :: g, jump, d
      real(dp) :: enough, f_before
      integer(int64) :: iteration, idle
      integer :: j, stat

      settled = .false.
      allocate (rover%axes(size(g), size(g)), source=0.0_dp, stat=stat)
      if (stat /= 0) return
      rover%sizes = min(sizes, search%upper - search%lower)
      rover%step = first_step
      rover%toll = 0
      ! On the crease itself, the differences are no gradient of either side.
      d = first_step*askew(size(d))*rover%sizes
      where (search%best + d < search%lower .or. search%best + d > search%upper) d = -d
      do j = 0, 5
         rover%x = search%best + d/(-10)**j
         rover%f = charged(rover, search, model, rover%x)
         if (rover%f < undefined) exit
      end do
      if (rover%f >= undefined) return
      do j = 1, size(g)
         rover%axes(j, j) = rover%sizes(j)
      end do
      if (.not. differenced(rover, search, model, g)) return
      rover%toll = maxval(abs(g))
      idle = 0
      do iteration = 1, huge(iteration) - 1
         if (.not. maxval(abs(g)) > 0) exit
         f_before = search%f_best
         d = -times(rover%axes, unit_vector(g))
         call cross(rover, search, model, d)
         jump = g
         if (.not. differenced(rover, search, model, g)) exit
         if (modulo(iteration, size(g, kind=int64)) == 0) call search%count_iteration(model)
         enough = max(min(ftol, loosest)/100*min(abs(search%f_best), f_start - search%f_best), 100*eps*abs(search%f_best))
         idle = merge(0_int64, idle + 1, f_before - search%f_best > enough)
         settled = rover%step*sum(abs(g)) <= enough .or. &
                   all(rover%step*maxval(abs(rover%axes), dim=2) <= max(min(xtol, loosest)/10, 100*eps)*rover%sizes)
         if (settled .or. search%over .or. idle > 100*size(g, kind=int64)) exit
         jump = g - jump
         if (.not. maxval(abs(jump)) > 0) cycle
         jump = unit_vector(jump)
         d = (shrinkage - 1)*times(rover%axes, jump)
         do j = 1, size(g)
            rover%axes(:, j) = rover%axes(:, j) + jump(j)*d
         end do
         g = g + (shrinkage - 1)*dot(jump, g)*jump
      end do
      search%nfev_at_probe = model%nfev
   end subroutine follow_creases

   pure function unit_vector(v)
      real(dp), intent(in) :: v(:)
      real(dp) :: unit_vector(size(v))

      unit_vector = v/maxval(abs(v))
      unit_vector = unit_vector/norm2(unit_vector)
   end function unit_vector

   !> Step along D until F rises, which is beyond the crease. The step grows if that is far, and shrinks if it is near.
   subroutine cross(rover, search, model, d)
      type(rover_t), intent(inout) :: rover
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: d(:)
      real(dp) :: f
      integer :: steps
      logical :: rose

      do steps = 1, 100
         f = charged(rover, search, model, rover%x + rover%step*d)
         if (search%over) return
         if (f >= undefined) then
            rover%step = rover%step/2
            if (steps > 1) return
            cycle
         end if
         rose = f >= rover%f
         rover%x = rover%x + rover%step*d
         rover%f = f
         if (rose .and. steps == 1) rover%step = 0.95_dp*rover%step
         if (rose) exit
         if (steps > 2) rover%step = merge(2.0_dp, 1.1_dp, steps > 8)*rover%step
      end do
   end subroutine cross

   !> The gradient G along the axes of the shrunken space. False if F has no value on either side.
   logical function differenced(rover, search, model, g)
      type(rover_t), intent(in) :: rover
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(out) :: g(:)
      real(dp) :: f, h
      integer :: j

      differenced = .false.
      do j = 1, size(g)
         h = difference*rover%step
         f = charged(rover, search, model, rover%x + h*rover%axes(:, j))
         if (f >= undefined) then
            h = -h
            f = charged(rover, search, model, rover%x + h*rover%axes(:, j))
         end if
         if (f >= undefined) return
         g(j) = (f - rover%f)/h
         if (.not. abs(g(j)) < undefined/4) return
      end do
      differenced = .true.
   end function differenced

   !> F at the nearest point to X within the bounds, plus the toll on the distance to it.
   real(dp) function charged(rover, search, model, x) result(f)
      type(rover_t), intent(in) :: rover
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: x(:)
      real(dp) :: z(size(x))

      z = x
      f = search%value_at(model, z)
      if (f < undefined) f = f + rover%toll*sum(abs(x - z)/rover%sizes)
   end function charged
end module millesime_creases
