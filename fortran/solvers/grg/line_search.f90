!> The GRG's line search. It follows the constraints, and calls F at feasible points alone.
module millesime_line_search
   use millesime_kinds, only: dp
   use millesime_face, only: face_t
   use millesime_hooks_dp, only: finite
   use millesime_model, only: model_t
   use millesime_point, only: point_t, scales_t, constraints_found
   use millesime_restoration, only: restored
   implicit none (type, external)
   private
   public :: rounding

   type, public :: line_search_t
      real(dp) :: reach = 1      !! the longest first trial, as a scaled length
      real(dp) :: gain = 0       !! by how much the last step lowered F
      logical :: whole = .false. !! whether it was the whole of its direction
      real(dp) :: curvature = 0  !! of F in scaled variables, as the last search saw it
      real(dp) :: scatter = 0    !! the largest change in F over that search's last, shortest trials
   contains
      procedure :: stepped
   end type line_search_t

contains

   !> The change in F that rounding alone can make.
   pure real(dp) function rounding(point)
      type(point_t), intent(in) :: point

      rounding = 4*epsilon(point%f)*(abs(point%f) + sum(abs(point%gradient*point%x)))
   end function rounding

   !> Find a feasible TRIAL better than HERE, along DIRECTION bent onto FACE.
   !>
   !> The constraints of FACE go from their values at HERE to their limits in proportion to the step. They
   !> are met only to a tolerance, which would blur small gains; MULTIPLIERS take that error out of F.
   logical function stepped(self, model, scales, here, face, direction, multipliers, trial)
      class(line_search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      type(scales_t), intent(in) :: scales
      type(point_t), intent(in) :: here
      type(face_t), intent(inout) :: face
      real(dp), contiguous, intent(in) :: direction(:), multipliers(:)
      type(point_t), intent(inout) :: trial
      real(dp), dimension(size(here%g)) :: first, target, leeway
      real(dp) :: alpha, length, slope, change, cut, bend, recent(3)
      integer :: k
      logical :: measured, has_stopped

      first = merge(face%limit, here%g, face%active .and. abs(here%g - face%limit) <= scales%tolerance)
      slope = dot_product(here%gradient, direction) + blur(here%g, first)
      length = scales%length(direction)
      stepped = .false.
      if (.not. (slope < rounding(here) .and. length > 0)) return
      alpha = min(1.0_dp, self%reach/length)
      measured = .false.
      recent = 0
      has_stopped = .false.
      trial%g = here%g

      do k = 1, 60
         target = merge(first + alpha*(face%limit - first), first, face%active)
         if (feasible_trial(cut)) then
            if (.not. model%evaluated(trial%x, trial%f)) return
            change = (trial%f - here%f) - blur(trial%g, target) + blur(here%g, first)
            cut = 0.25_dp
            if (finite(change)) then
               ! Noise, a kink or a wrong gradient inflates the estimate as the step shrinks.
               bend = 2*(change - alpha*slope)/(alpha*length)**2
               if (.not. measured .or. (bend < self%curvature .and. change > 100*rounding(here))) self%curvature = bend
               measured = .true.
               recent = [recent(2:), abs(change)]
               self%scatter = maxval(recent)
               cut = min(max(-alpha*slope/(2*(change - alpha*slope)), 0.1_dp), 0.5_dp)
            end if
            ! A full step whose gain is too small to see is taken on trust: the gradient will judge it.
            stepped = change <= 1.0e-4_dp*alpha*slope .or. (alpha >= 1 .and. max(change, -slope) <= rounding(here))
            if (stepped) exit
         end if
         alpha = cut*alpha
         if (model%ended() .or. alpha*length < epsilon(alpha) .or. -alpha*slope < rounding(here)/10) return
      end do
      if (.not. stepped) return
      self%gain = -change
      self%whole = alpha >= 1
      if (k > 1 .and. .not. has_stopped) then
         self%reach = max(2*alpha*length, self%reach/4)
      else
         self%reach = max(self%reach, 3*alpha*length)
      end if
      self%reach = min(max(self%reach, 1.0e-3_dp), 10.0_dp)

   contains

      real(dp) function blur(g, goal)
         real(dp), intent(in) :: g(:), goal(:)

         blur = sum(multipliers*min(max(g - goal, -scales%tolerance), scales%tolerance))
      end function blur

      !> If false, the step is to be multiplied by CUT.
      logical function feasible_trial(cut)
         real(dp), intent(out) :: cut

         feasible_trial = .false.
         trial%x = min(max(here%x + alpha*direction, model%lower), model%upper)
         ! A variable that the full step holds on a bound lands on it exactly.
         if (alpha >= 1 .and. .not. all(face%movable)) then
            where (.not. face%movable) trial%x = merge(model%lower, model%upper, trial%x - model%lower <= model%upper - trial%x)
         end if
         cut = 0.25_dp
         if (.not. constraints_found(model, trial%x, trial%g)) return
         if (.not. has_stopped) then
            cut = first_crossing()
            has_stopped = cut > 0.1_dp .and. cut < 0.7_dp
            if (has_stopped) return
         end if
         cut = 0.4_dp
         call aim_inside()
         feasible_trial = restored(model, scales, here, face, target, leeway, &
                                   alpha*norm2(direction/scales%size) + 1.0e-6_dp, trial)
      end function feasible_trial

      !> After a long step that does not end on a vertex, others are sure to follow, so a curved inequality need not be
      !> met exactly. Aim a little inside it, at a small cost to the gain, and let any point as near as that do.
      subroutine aim_inside()
         real(dp) :: cost

         leeway = 0
         if (alpha*length < 1.0e-2_dp .or. count(face%active) >= count(face%movable)) return
         where (face%active .and. model%g_lower < model%g_upper) leeway = 1.0e-2_dp*abs(trial%g - target)
         cost = sum(abs(multipliers)*leeway)
         if (cost > 0) leeway = leeway*min(1.0_dp, max(0.0_dp, -1.0e-2_dp*alpha*slope/cost))
         leeway = merge(min(leeway, (model%g_upper - model%g_lower)/4), 0.0_dp, leeway > scales%tolerance)
         target = target + merge(leeway, -leeway, face%limit <= model%g_lower)
      end subroutine aim_inside

      !> The share of the step at which it meets a new constraint, each being taken as a parabola.
      real(dp) function first_crossing()
         real(dp) :: excess, room, rate, bend
         integer :: i

         first_crossing = 1
         do i = 1, size(trial%g)
            excess = trial%g(i) - min(max(trial%g(i), model%g_lower(i)), model%g_upper(i))
            if (face%active(i) .or. abs(excess) <= scales%tolerance(i)) cycle
            room = abs(trial%g(i) - excess - here%g(i))
            rate = sign(alpha, excess)*dot_product(here%normals(:, i), direction)
            bend = room + abs(excess) - rate
            if (bend > 0) first_crossing = min(first_crossing, (sqrt(rate**2 + 4*bend*room) - rate)/(2*bend))
         end do
      end function first_crossing
   end function stepped
end module millesime_line_search
