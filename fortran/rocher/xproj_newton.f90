module millesime_xproj_newton_dp
   use millesime_kinds, only: wp => dp
   use millesime_base_dp, only: shift_base, pivot_base
   use millesime_common_dp, only: common_t, step_bound
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: xproj_newton

contains

   !> XPROJ with the first way of saturating a constraint (Rocher 1975, IV-3; reconstructed from the text
   !> and Table IV): a constraint that the step breaks joins Newton's system, and the first free variable
   !> joins the base. F is not compared again. ILU, IVL and NC are kept up to date, and F is returned.
   !>
   !> A step that breaks several constraints is halved, unless it reaches them all at once.
   subroutine xproj_newton(problem, state, f)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp), intent(out) :: f
      real(wp) :: y(size(state%ilu))
      integer :: halvings

      state%inew = 1
      state%te = state%pasin
      do halvings = 0, step_bound
         if (improving_trial()) then
            if (in_domain()) then
               state%nc = count(state%ilu)
               state%pasin = state%te
               state%inew = 0
               return
            end if
         end if
         if (problem%halted()) return
         state%te = state%te/2
         if (state%te < state%eps) return
      end do

   contains

      logical function improving_trial()
         integer :: shifts

         shifts = 0
         do
            state%x = state%xmax + state%te*state%d
            improving_trial = problem%restore(state%ilu, state%ivl, state%epscon, state%iterma, state%x, f)
            improving_trial = improving_trial .and. f >= state%fmax
            if (improving_trial) return
            if (problem%halted()) return
            if (.not. shift_base(problem, state, shifts)) return
         end do
      end function improving_trial

      !> Whether X is in the domain, or can be brought to its edge.
      logical function in_domain()
         real(wp) :: outside(size(state%x))
         logical :: new(size(y)), ilu(size(y)), ivl(size(state%x))
         integer :: i

         new = broken(state%x, state%ilu, y)
         in_domain = .false.
         if (problem%halted()) return
         in_domain = .not. any(new)
         ilu = state%ilu .or. new
         if (in_domain .or. count(ilu) > size(ivl)) return
         if (count(new) > 1) then
            if (.not. met_together(new)) return
         end if

         outside = state%x
         ivl = state%ivl
         do i = 1, count(new)
            ivl(findloc(ivl, .false., dim=1)) = .true.
         end do
         call problem%corbas(state%ivx, ilu, ivl)
         if (.not. problem%restore(ilu, ivl, state%epscon, state%iterma, state%x, f)) then
            ! The first free variable may not appear in the new constraint.
            state%x = outside
            if (problem%halted()) return
            if (.not. pivot_base(problem, outside, ilu, ivl)) return
            if (.not. problem%restore(ilu, ivl, state%epscon, state%iterma, state%x, f)) return
         end if
         if (any(broken(state%x, ilu, y))) return
         if (problem%halted()) return
         state%ilu = ilu
         state%ivl = ivl
         in_domain = .true.
      end function in_domain

      !> The inactive constraints that POINT breaks. G gets their values.
      function broken(point, ilu, g)
         real(wp), contiguous, intent(in) :: point(:)
         logical, intent(in) :: ilu(:)
         real(wp), contiguous, intent(out) :: g(:)
         logical :: broken(size(g))

         g = 0
         if (.not. all(ilu)) call problem%cosa(point, .not. ilu, g)
         broken = .not. ilu
         where (broken) broken = .not. g >= -state%epscon
      end function broken

      !> Whether the constraints NEW, taken as linear, all vanish at the same fraction of the step.
      logical function met_together(new)
         logical, intent(in) :: new(:)
         real(wp) :: before(size(y)), fractions(count(new))

         met_together = .false.
         call problem%cosa(state%xmax, new, before)
         if (problem%halted()) return
         fractions = pack(before, new)/(pack(before, new) - pack(y, new))
         met_together = maxval(fractions) - minval(fractions) <= sqrt(epsilon(f))
      end function met_together
   end subroutine xproj_newton
end module millesime_xproj_newton_dp
