!> How short the steps must be for the system to stay stable under them.
!>
!> Step control cannot tell on a path that is at rest, as that of a first guess often is. Yet the adjoint, and
!> the path of the next control, would then be swamped by the fastest mode.
module millesime_stability
   use millesime_kinds, only: dp
   use millesime_dense, only: length_of, multiply
   use millesime_hooks_dp, only: finite
   use millesime_march, only: march_t
   use millesime_plant, only: part_dynamics
   implicit none (type, external)
   private
   public :: stable_pieces

   integer, parameter :: most_samples = 9
   real(dp), parameter :: longest = 2  !! a step times the fastest rate; the method's own limit is 2.78

contains

   !> Into how many pieces to cut each step of MARCH, along its CHECKED path. The rate is sampled at a few steps.
   !> Between two the lower counts, as one alone may sit on a singularity.
   function stable_pieces(march, u_size) result(pieces)
      type(march_t), intent(in) :: march
      real(dp), intent(in) :: u_size(:)
      integer :: pieces(size(march%piece))
      real(dp), allocatable :: z(:), sizes(:), room(:), jacobian(:, :)
      real(dp) :: rate, previous
      integer :: n, k, i, last, stat

      pieces = 1
      n = march%plant%n
      sizes = [march%unit(:n), u_size]
      allocate (z(size(sizes)), room(3*n))
      allocate (jacobian(size(sizes), n), stat=stat)
      if (march%plant%lacks_memory(stat)) return
      last = 1
      previous = 0
      do k = 0, most_samples - 1
         i = 1 + k*(size(pieces) - 1)/(most_samples - 1)
         z(:n) = march%checked(:n, i)
         call march%plant%control(march%p, march%piece(i), march%weights(:, 1, i), z(n + 1:))
         call march%plant%slopes(part_dynamics, march%t(i), z, sizes, room, jacobian)
         if (march%plant%halted()) return
         rate = spectral_radius(jacobian(:n, :))
         associate (lengths => march%t(last + 1:i + 1) - march%t(last:i))
            pieces(last:i) = max(pieces(last:i), ceiling(min(1.0e6_dp, min(rate, previous)*lengths/longest)))
         end associate
         last = i
         previous = rate
      end do
   end function stable_pieces

   !> An estimate by the power method, whose growth is averaged so that a pair of complex roots does no harm.
   pure real(dp) function spectral_radius(a) result(radius)
      real(dp), contiguous, intent(in) :: a(:, :)
      integer, parameter :: rounds = 8
      real(dp) :: v(size(a, 1)), image(size(a, 1)), growth
      integer :: k

      v = [((-1)**k*(1 + 1.0_dp/k), k=1, size(v))]
      radius = 0
      do k = 1, 2*rounds
         call multiply(a, v, image)
         growth = length_of(image)
         if (.not. (growth > 0 .and. finite(growth))) then
            radius = 0
            return
         end if
         v = image/growth
         if (k > rounds) radius = radius + log(growth)/rounds
      end do
      radius = exp(radius)
   end function spectral_radius
end module millesime_stability
