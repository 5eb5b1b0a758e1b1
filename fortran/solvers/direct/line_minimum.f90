!> A line search by parabolas. With the curvature left by the last search along the same direction, it
!> usually costs two evaluations (Brent 1973, 7.6).
module millesime_line_minimum
   use millesime_kinds, only: dp
   use millesime_model, only: model_t
   use millesime_rein_dp, only: rein
   use millesime_search, only: search_t, undefined
   implicit none (type, external)
   private

   !> The point that the line searches move, and what they need to know of its surroundings.
   type, public :: walker_t
      real(dp), allocatable :: x(:)
      real(dp) :: f = undefined
      real(dp), allocatable :: size(:)  !! the magnitude of each variable
      real(dp) :: terms = 0             !! the magnitude of any terms that cancel in F
      real(dp) :: error = 0             !! of F, where more than rounding is known of
   contains
      procedure :: noise
      procedure :: signal
      procedure :: slide
   end type walker_t

   integer, parameter :: most = 60
   !> A search ends when it expects to add less than this share to its gain.
   real(dp), parameter :: worthwhile = 0.01_dp
   !> Where nothing shows above the noise, the step grows by this factor, up to the magnitudes of the variables.
   real(dp), parameter :: blind_growth = 10
   !> A parabola's vertex is trusted this many spans beyond the samples, and that far towards a neighbour. It is no new
   !> step within this share of a span.
   real(dp), parameter :: extrapolation = 30, interpolation = 0.7_dp, same_step = 1.0e-4_dp
   real(dp), parameter :: expansion = 3, retreat = 0.1_dp  !! of a span, without a parabola: after a gain, and after none
   integer, parameter :: enough_with_gain = 7, enough_without = 9  !! samples, once the minimum is bracketed
   !> The next first step is at least this share of the shortest tried, that share of the last, and that of the magnitudes.
   real(dp), parameter :: next_of_shortest = 0.1_dp, next_of_last = 1.0e-3_dp, shortest_step = 1.0e-13_dp
   !> A trial step should change F by this many times its rounding, or by that many times a larger error.
   real(dp), parameter :: above_rounding = 1.0e4_dp, above_error = 30

   !> The steps tried, in increasing order, and their values.
   type :: samples_t
      real(dp) :: t(most + 2) = 0, f(most + 2) = 0
      integer :: count = 1, best = 1
   end type samples_t

contains

   !> The least change in F that is not noise.
   pure real(dp) function noise(self)
      class(walker_t), intent(in) :: self

      noise = max(2*epsilon(noise)*(abs(self%f) + self%terms), self%error)
   end function noise

   !> The least change in F from which to judge a slope or a curvature.
   pure real(dp) function signal(self)
      class(walker_t), intent(in) :: self

      signal = max(above_rounding*2*epsilon(signal)*(abs(self%f) + self%terms), above_error*self%error)
   end function signal

   !> Move to the minimum of F(X + T*D), within the bounds. D is the first step to try, and BEND the
   !> coefficient of T**2, or 0 if it is unknown: both are left ready for the next search.
   subroutine slide(self, search, model, d, bend, behind, arc)
      class(walker_t), intent(inout) :: self
      type(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(inout) :: d(:), bend
      real(dp), optional, intent(in) :: behind  !! the value at T = -1
      real(dp), optional, intent(in) :: arc(:)  !! the path is X + T*D + T**2*ARC, bent along the bounds
      type(samples_t) :: s
      real(dp) :: z(size(d)), reached(size(d)), lowest, highest, length, grain, t, f, vertex
      integer :: trial
      logical :: inside

      length = maxval(abs(d)/self%size)
      if (search%over .or. .not. (length > 0 .and. length < undefined)) return
      call rein(self%x, d, reshape([search%lower, search%upper], [size(d), 2]), lowest, highest, inside)
      if (.not. (inside .and. lowest < highest)) return
      grain = self%noise()
      s%f(1) = self%f
      reached = self%x
      if (present(behind)) then
         if (behind >= self%f) call insert(s, -1.0_dp, behind)
      end if
      t = 0
      do trial = 1, most
         if (.not. chosen(t)) exit
         z = self%x + t*d
         if (present(arc)) then
            z = z + t**2*arc
         else if (t <= lowest .or. t >= highest) then
            where (abs(z - search%lower) <= 4*epsilon(t)*abs(t*d)) z = search%lower
            where (abs(z - search%upper) <= 4*epsilon(t)*abs(t*d)) z = search%upper
         end if
         f = search%value_at(model, z)
         if (f < s%f(s%best)) reached = z
         call insert(s, t, f)
         if (search%over) exit
      end do
      self%x = reached
      self%f = s%f(s%best)
      if (s%count > 2) call fit(s, bend, vertex)
      call prepare_next()

   contains

      !> Replace the last step T by the next. False if none is worth its cost.
      logical function chosen(t)
         real(dp), intent(inout) :: t
         real(dp) :: here, gain, left, right, wider, curvature, miss

         here = s%t(s%best)
         gain = self%f - s%f(s%best)
         left = s%t(max(s%best - 1, 1)) - here
         right = s%t(min(s%best + 1, s%count)) - here
         wider = merge(right, left, right > -left)
         chosen = .false.
         if (s%count == 1) then
            t = merge(1, -1, highest >= min(1.0_dp, -lowest))
         else if (maxval(s%f(:s%count)) <= s%f(s%best) + grain) then
            ! Nothing shows above the noise: look further, on each side in turn.
            t = -sign(blind_growth*maxval(abs(s%t(:s%count))), t)
            if (.not. is_new(within(t))) t = -t
            if (abs(t)*length > 1) return
         else
            call fit(s, curvature, t)
            if (s%count == 2 .and. bend > 0 .and. maxval(s%f(:2)) < undefined) then
               t = (s%t(1) + s%t(2) - (s%f(2) - s%f(1))/(s%t(2) - s%t(1))/bend)/2
               t = here + min(max(t - here, -extrapolation*abs(wider)), extrapolation*abs(wider))
               if (abs(t - here) < same_step*abs(wider)) t = here - wider
            else if (curvature > 0) then
               miss = t - here
               t = here + min(max(miss, merge(interpolation*left, -extrapolation*right, left < 0)), &
                              merge(interpolation*right, -extrapolation*left, right > 0))
               if (.not. curvature*miss**2 > max(grain, worthwhile*gain)) t = here
            else if (left < 0 .and. right > 0) then
               if (s%f(s%best - 1) < undefined) wider = right
               if (s%f(s%best + 1) < undefined) wider = left
               t = here + merge(0.5_dp, retreat, gain > 0)*wider
            else
               t = here - merge(expansion, 1.0_dp, gain > 0)*wider
               ! From a bound, one step uphill may have passed over a minimum.
               if (s%count == 2 .and. gain <= 0 .and. .not. is_new(within(t))) t = here + retreat*wider
            end if
            if (left < 0 .and. right > 0 .and. s%count >= merge(enough_with_gain, enough_without, gain > 0)) return
         end if
         t = within(t)
         chosen = is_new(t)
      end function chosen

      pure real(dp) function within(t)
         real(dp), intent(in) :: t

         within = min(max(t, lowest), highest)
      end function within

      pure logical function is_new(t)
         real(dp), intent(in) :: t

         is_new = all(abs(s%t(:s%count) - t) > 4*epsilon(t)*abs(t))
      end function is_new

      !> The next first step follows this one's move, but stays clear of the noise.
      subroutine prepare_next()
         real(dp) :: factor

         factor = max(abs(s%t(s%best))/2, next_of_last, &
                      next_of_shortest*min(1.0_dp, minval(abs(s%t(:s%count)), mask=abs(s%t(:s%count)) > 0)))
         if (bend > 0) then
            factor = max(factor, sqrt(self%signal()/bend))
         else if (maxval(s%f(:s%count)) <= self%f + self%signal()) then
            factor = max(factor, maxval(abs(s%t(:s%count))))
         end if
         factor = min(max(factor, shortest_step/length), max(1/length, abs(s%t(s%best))))
         d = merge(-factor, factor, s%t(s%best) < 0)*d
         bend = bend*factor**2
      end subroutine prepare_next
   end subroutine slide

   pure subroutine insert(s, t, f)
      type(samples_t), intent(inout) :: s
      real(dp), intent(in) :: t, f
      integer :: at

      at = count(s%t(:s%count) < t) + 1
      s%t(at + 1:s%count + 1) = s%t(at:s%count)
      s%f(at + 1:s%count + 1) = s%f(at:s%count)
      s%t(at) = t
      s%f(at) = f
      s%count = s%count + 1
      if (at <= s%best) s%best = s%best + 1
      if (f < s%f(s%best)) s%best = at
   end subroutine insert

   !> The parabola through the best sample and its neighbours. CURVATURE is 0 if it has no minimum.
   pure subroutine fit(s, curvature, vertex)
      type(samples_t), intent(in) :: s
      real(dp), intent(out) :: curvature, vertex
      real(dp) :: slope
      integer :: k

      curvature = 0
      vertex = 0
      if (s%count < 3) return
      k = min(max(s%best, 2), s%count - 1)
      if (s%f(k + 1) >= undefined) k = max(k - 1, 2)
      if (s%f(k - 1) >= undefined) k = min(k + 1, s%count - 1)
      if (any(s%f(k - 1:k + 1) >= undefined)) return
      slope = (s%f(k) - s%f(k - 1))/(s%t(k) - s%t(k - 1))
      curvature = ((s%f(k + 1) - s%f(k))/(s%t(k + 1) - s%t(k)) - slope)/(s%t(k + 1) - s%t(k - 1))
      if (curvature > 0 .and. curvature < undefined) then
         vertex = (s%t(k - 1) + s%t(k) - slope/curvature)/2
      else
         curvature = 0
      end if
   end subroutine fit
end module millesime_line_minimum
